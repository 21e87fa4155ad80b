import pytest
from hypothesis import given
from hypothesis import strategies as st

from sitecast.conf.errors import InputError
from sitecast.conf.loading import load
from sitecast.conf.secrets import redact


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("postgresql+psycopg2://ann:pw@db:5432/x", "postgresql+psycopg2://ann:***@db:5432/x"),
        ("https://ann:p@ss/w#rd@host/a.csv", "https://ann:***@host/a.csv"),
        ("https://ann:1234@host/a.csv", "https://ann:***@host/a.csv"),
        ("https://ghp_token@host/a.csv", "https://***@host/a.csv"),
        ("redis://:pw@host", "redis://:***@host"),
        ("https://h/a?X-Amz-Signature=ab&year=2020", "https://h/a?X-Amz-Signature=***&year=2020"),
        ("No 'https://h/a?api_key=ab'.", "No 'https://h/a?api_key=***'."),
        ("mysql://db/x?password=pw and ftp://a:b@c", "mysql://db/x?password=*** and ftp://a:***@c"),
        ("failed with url: /a.csv?token=ab (Caused", "failed with url: /a.csv?token=*** (Caused"),
        ("simplecache::https://ann:pw@host/a", "simplecache::https://ann:***@host/a"),
    ],
)
def test_credentials_are_hidden(text, expected):
    assert redact(text) == expected == redact(expected)


@pytest.mark.parametrize(
    "text",
    [
        "http://127.0.0.1:4200/api",
        "http://[::1]:4200/api",
        "https://host:8080/data/v1.csv?contact=ann@host",
        "https://host/@ann/a.csv?year=2020",
        "Is the key=value pair right? ann@host asks.",
    ],
)
def test_other_text_is_kept(text):
    assert redact(text) == text


@given(st.text(st.characters(min_codepoint=33, max_codepoint=126)))
def test_no_password_survives(password):
    assert "ZQX" not in redact(f"Cannot read postgresql://ann:ZQX{password}ZQX@db/prices.")


def test_recorded_settings_and_errors_hold_no_credentials():
    url = "https://ann:hunter2@host/a.csv?sig=hunter2"
    services = {"mlflow_uri": url, "dask_cluster": "a.B", "dask_options": {"token": "hunter2"}}
    settings = load(url, {"sites": url, "sources": [{"source": url}], "services": services})
    assert "hunter2" not in str(settings.record()) + str(InputError(url))
    assert settings.source == url


def test_a_password_with_a_space_is_hidden_in_settings():
    assert "hunter2" not in str(load("postgresql://ann:my hunter2@db/x", {}).record())
