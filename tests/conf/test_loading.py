import pytest

from sitecast.conf.errors import InputError
from sitecast.conf.loading import load


@pytest.fixture
def pipeline(tmp_path):
    def write(text, **overrides):
        (tmp_path / "p.yaml").write_text(text)
        return load(tmp_path / "p.yaml", overrides)

    return write


def test_flags_override_the_environment_and_that_the_file(pipeline, monkeypatch, tmp_path):
    text = "source: data/a.csv\nhorizon: 3\nwindows: 2\nworkspace: here"
    settings = pipeline(text, horizon=5, windows=None)
    assert (settings.horizon, settings.windows) == (5, 2)
    assert (settings.source, settings.workspace) == (f"{tmp_path}/data/a.csv", tmp_path / "here")
    monkeypatch.setenv("SITECAST_WORKSPACE", "there")
    assert pipeline(text).workspace.name == "there"
    assert pipeline(text, workspace="flag").workspace.name == "flag"


def test_a_scheduler_from_the_environment_replaces_the_files_cluster(pipeline, monkeypatch):
    monkeypatch.setenv("SITECAST_DASK_SCHEDULER", "tcp://127.0.0.1:9")
    services = pipeline(
        "source: a.csv\nservices: {dask_cluster: distributed.LocalCluster}"
    ).services
    assert (services.dask_scheduler, services.dask_cluster) == ("tcp://127.0.0.1:9", None)


def test_codes_stay_text(pipeline):
    assert pipeline("source: a.csv\nvalue: [007, NO, 06:30]").value == ["007", "NO", "06:30"]


def test_variables_are_filled_in_and_their_passwords_not_recorded(pipeline, monkeypatch):
    text = "source: a.csv\nservices:\n  mlflow_uri: postgresql://me:${SECRET}@127.0.0.1/db"
    with pytest.raises(InputError, match="line 3: the variable SECRET is not set"):
        pipeline(text)
    monkeypatch.setenv("SECRET", "hunter2")
    settings = pipeline(text)
    assert "hunter2" in settings.services.mlflow_uri and "hunter2" not in str(settings.record())


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source: a.csv\nhorizon: soon", "line 2: horizon"),
        ("source: a.csv\nschedule:\n  corn: '* * * * *'", "line 3: .* Did you mean 'cron'"),
        ("source: a.csv\nsource: b.csv", "line 2: 'source' is set twice"),
        ("source: a.csv\n  horizon: 3", "line 2: not valid YAML"),
        ("horizon: 3", "names no data"),
        ("- a.csv", "holds lines such as"),
        ("source: " + "[" * 30 + "]" * 30, "more than 20 levels"),
        ("source: &a [*a]", "more than 20 levels"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(text, words, pipeline):
    with pytest.raises(InputError, match=words):
        pipeline(text)
