"""The manual's examples run, its links lead somewhere, and it names every setting."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import yaml
from prefect.flows import load_flow_from_entrypoint

from sitecast.conf.loading import load
from sitecast.conf.settings import Settings

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|yaml|sh)\n(.*?)^```", re.MULTILINE | re.DOTALL)
WITH_EXAMPLES = [page for page in PAGES if BLOCK.search(page.read_text())]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, cli, workspace, tmp_path, monkeypatch):
    """In order. A YAML block that starts with "# name.yaml" is saved under that name."""
    for folder in ("conf", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.setenv("SITECAST_WORKSPACE", str(workspace.rename(tmp_path / "sitecast-workspace")))
    names = {"__name__": "example"}
    for language, text in BLOCK.findall(page.read_text()):
        for variable in re.findall(r"\$\{(\w+)\}", text):
            monkeypatch.setenv(variable, "http://127.0.0.1:9/example")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif text.startswith("# prefect.yaml"):
            for deployment in yaml.safe_load(text)["deployments"]:
                flow = load_flow_from_entrypoint(deployment["entrypoint"])
                assert flow.validate_parameters(deployment["parameters"])
        elif language == "yaml":
            named = re.match(r"# (\S+\.yaml)\b", text)
            file = tmp_path / (named[1] if named else "excerpt.yaml")
            complete = named or re.search(r"^sources?:", text, re.MULTILINE)
            file.write_text(text if complete else f"source: data/irish_wind.csv\n{text}")
            assert load(file, {}).inputs()
        else:
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("sitecast "):
                    assert cli(*shlex.split(line, comments=True)[1:]).out, line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", one).replace(" ", "-") for one in headings]


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text()))
    assert listed == {page.name for page in PAGES[1:]}


def test_every_setting_is_documented():
    rows = re.findall(r"^\| (.*?) \|", (ROOT / "docs/settings.md").read_text(), re.MULTILINE)
    assert set(Settings.model_fields) <= set(re.findall(r"`(\w+)`", " ".join(rows)))
