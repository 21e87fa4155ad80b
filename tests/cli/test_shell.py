"""What scripts, shells and editors get from the command."""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import pandas as pd
import pytest
import yaml
from pipeline_fixtures import COMMAND, monthly

from sitecast.cli.schema import pipeline_schema
from sitecast.cli.summary import show_table
from sitecast.cli.terminal import console

ROOT = Path(__file__).parents[2]
PREVIEW = ["preview", "prices.csv", "--models", "naive,drift", "--horizon", 2, "--windows", 1]


@pytest.fixture
def prices(tmp_path):
    monthly(["a", "ü"]).to_csv(tmp_path / "prices.csv", index=False)
    return tmp_path / "prices.csv"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def pipe(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))


def test_standard_output_has_the_table_alone_and_json_the_same_numbers(cli, prices, monkeypatch):
    pipe(monkeypatch, prices.read_bytes())
    piped = cli("preview", "-", *PREVIEW[2:], "--output", "-")
    assert "stdin: 2 series forecast" in piped.err
    table = pd.read_csv(io.StringIO(piped.out), float_precision="round_trip")
    answer = strict(cli(*PREVIEW, "--json", "--figure", "weights=w.png").out)
    assert answer["forecast"] == table.to_dict("records")
    assert answer["as_of"] == "2004-12-01" and answer["id"] is None
    assert {row["model"]: row["weight"] for row in answer["leaderboard"]}["selected"] is None
    assert prices.with_name("w.png").read_bytes()[1:4] == b"PNG"
    assert "Leave out one" in cli(*PREVIEW, "--json", "--output", "-", status=2).err
    assert "needs a file" in cli(*PREVIEW, "--output", "--json", status=2).err
    assert ".svg" in cli(*PREVIEW, "--figure", "fan.doc", status=2).err


def test_inspect_models_and_a_dry_backfill_answer_in_json(cli, prices):
    [source] = strict(cli("inspect", prices, "--json").out)["sources"]
    assert source["frequency"] == "monthly"
    assert [(row["site"], row["values"], row["missing"]) for row in source["series"]] == [
        ("a", 60, 0),
        ("ü", 60, 0),
    ]
    assert len(cli("inspect", prices, "--output", "-").out.splitlines()) == 121
    listed = {one["name"]: one for one in strict(cli("models", "--json").out)["models"]}
    assert listed["arima"] == strict(cli("models", "arima", "--json").out)
    span = ["--start", "2004-01", "--end", "2004-02", "--dry-run", "--json"]
    origins = strict(cli("backfill", *PREVIEW[1:], *span).out)["origins"]
    assert [one["as_of"] for one in origins] == ["2004-01-01", "2004-02-01"]


@pytest.mark.parametrize("width", [30, 60, 200])
def test_a_table_breaks_no_word(width, capsys, monkeypatch):
    monkeypatch.setattr(console, "_width", width)
    name = "consumer_price_index_of_all_urban_households at Thiruvananthapuram 東京都"
    show_table(["Series", "Time", "80% from"], [(name, "2020-01-01", 123456.0)], texts=2)
    out = capsys.readouterr().out
    assert {*name.split(), "2020-01-01", "123,456"} <= set(out.split())
    assert max(map(len, out.splitlines())) <= max(width, 67)


@pytest.fixture(scope="module")
def validator():
    schema = pipeline_schema()
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def as_an_editor_reads(text):
    return json.loads(json.dumps(yaml.safe_load(text), default=str))


def test_the_schema_accepts_every_pipeline_file_of_the_project(validator):
    texts = [path.read_text() for path in (ROOT / "conf").rglob("*.yaml")]
    for page in (ROOT / "docs").glob("*.md"):
        texts += re.findall(r"^```yaml\n(?!# prefect)(.*?)^```", page.read_text(), re.M | re.S)
    assert len(texts) > 15
    shorthands = "horizon: ${H}\nas_of: 2019\nlevels: 90\nsite: 7\nmodels: ets,arima\nsites:"
    for text in [*texts, shorthands]:
        validator.validate(as_an_editor_reads(text))


@pytest.mark.parametrize(
    "text",
    [
        "horizn: 3",
        "horizon: 0",
        "metric: rsme",
        "models: [arma]",
        "models: [{arima: {ordr: 1}}]",
        "schedule: {crn: x}",
    ],
)
def test_the_schema_marks_mistakes(validator, text):
    assert not validator.is_valid(as_an_editor_reads(text))


def test_init_points_editors_to_the_schema_beside_the_file(cli, prices, validator):
    cli("init", prices, "--output", "pipelines/p.yaml")
    text = Path("pipelines/p.yaml").read_text()
    named = re.match(r"# yaml-language-server: \$schema=(.*)", text)[1]
    assert Path("pipelines", named).read_text() == cli("schema").out
    validator.validate(as_an_editor_reads(text))


BASH = """source {script}
COMP_LINE="{line}"; COMP_POINT=${{#COMP_LINE}}; COMP_WORDS=({line})
COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
$(complete -p sitecast | sed 's/.*-F \\([^ ]*\\).*/\\1/'); printf '%s\\n' "${{COMPREPLY[@]}}"
"""
# zsh completes only on a terminal.
ZSH = """zmodload zsh/zpty; zpty shell zsh -f
zpty -w shell 'autoload compinit; compinit -u -D; source {script}'
zpty -w shell 'finish() {{ print -r -- "LINE $BUFFER E""ND" }}; zle -N finish; bindkey "^T" finish'
zpty -w shell 'print RE""ADY'; zpty -r shell seen '*READY*'
zpty -w -n shell "{line}"$'\\t\\x14'; zpty -r shell seen '*END*'; print -r -- "${{seen##*LINE}}"
"""
FISH = "source {script}; complete -C '{line}'"


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_a_real_shell_completes_models_flags_and_files(shell, cli, prices, tmp_path):
    if not shutil.which(shell):
        pytest.skip(f"no {shell} on PATH")
    (tmp_path / "script").write_text(cli("completion", shell).out)
    (command := tmp_path / "sitecast").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    command.chmod(0o755)
    variables = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "HOME": str(tmp_path)}
    for line, word in [
        ("sitecast preview prices.csv --models naive,thet", "naive,theta"),
        ("sitecast run prices.csv --hori", "--horizon"),
        ("sitecast preview pri", "prices.csv"),
    ]:
        code = {"bash": BASH, "zsh": ZSH, "fish": FISH}[shell].format(script="./script", line=line)
        ended = subprocess.run(
            [shell, "-c", code], env=variables, capture_output=True, text=True, timeout=120
        )
        assert word in ended.stdout.replace("\\,", ",").split(), ended
