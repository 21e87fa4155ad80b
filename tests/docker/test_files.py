"""What can be checked of docker/ without a Docker engine."""

import re
import tomllib

import pytest
import yaml
from compose import DOCKER, PASSWORDS, SERVICES, image_environment

DOCKERFILE = (DOCKER / "Dockerfile").read_text()
COMPOSE = (DOCKER / "compose.yaml").read_text()
PROJECT = tomllib.loads((DOCKER.parent / "pyproject.toml").read_text())
LASTING = [name for name in SERVICES if name not in ("bucket", "sitecast")]


def test_the_image_runs_as_a_user_and_sends_no_usage_data():
    [user] = re.findall(r"^USER (\S+)", DOCKERFILE.rpartition("\nFROM ")[2], re.M)
    assert int(user) > 0 and f"--uid {user}" in DOCKERFILE
    assert not any("user" in service for service in SERVICES.values())
    assert image_environment()["MLFLOW_DISABLE_TELEMETRY"] == "true"
    assert image_environment()["PREFECT_SERVER_ANALYTICS_ENABLED"] == "false"


def test_the_image_gets_every_package_and_only_extras_that_exist():
    lines = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.M)
    copied = {name for line in lines for name in line.split()}
    needed = {*PROJECT["tool"]["setuptools"]["package-dir"].values(), PROJECT["project"]["readme"]}
    assert copied == needed | {"pyproject.toml", "constraints.txt"}
    sent = re.findall(r"^!(.*)", (DOCKER / "Dockerfile.dockerignore").read_text(), re.M)
    assert set(sent) == copied
    extras = re.search(r'"\.\[(.*?)\]"', DOCKERFILE)[1].split(",")
    assert set(extras) <= set(PROJECT["project"]["optional-dependencies"])


def test_ports_are_on_loopback_and_dask_has_none():
    published = {name: one["ports"] for name, one in SERVICES.items() if "ports" in one}
    assert published == {"prefect": ["127.0.0.1:4200:4200"], "mlflow": ["127.0.0.1:5000:5000"]}
    assert not any("network_mode" in one or "privileged" in one for one in SERVICES.values())


def test_every_secret_comes_from_the_environment_with_no_default():
    required = r"(sitecast:)?\$\{(\w+):\?[^}]*\}"
    used = set()
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|SECRET|AUTH", name):
                used.add(re.fullmatch(required, value)[2])
    assert used == set(PASSWORDS)
    assert not re.search(r"://[^/\s]*:[^/\s]*@", COMPOSE)


@pytest.mark.parametrize("name", LASTING)
def test_a_lasting_service_is_checked_and_restarted(name):
    service = SERVICES[name]
    assert service["healthcheck"]["test"][0] == "CMD" and service["restart"] == "unless-stopped"
    assert "build" in service or re.search(r":v?\d", service["image"])


def test_what_must_last_is_on_a_volume_and_workers_can_multiply():
    mounts = [(n, m.partition(":")[0]) for n, s in SERVICES.items() for m in s.get("volumes", [])]
    named = {name: source for name, source in mounts if source.isalnum()}
    assert named == {"postgres": "postgres", "s3": "s3", "sitecast": "workspace"}
    assert set(named.values()) == set(yaml.safe_load(COMPOSE)["volumes"])
    assert not {"volumes", "ports", "container_name", "environment"} & set(SERVICES["worker"])


def test_dependencies_wait_for_something_that_can_happen():
    for service in SERVICES.values():
        for name, wanted in service.get("depends_on", {}).items():
            expected = "service_healthy" if name in LASTING else "service_completed_successfully"
            assert name in SERVICES and wanted["condition"] == expected
