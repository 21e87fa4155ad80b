"""Runs the services of docker/compose.yaml as processes on loopback, with their own commands.

Three things stand in for Docker: Debian's PostgreSQL for its image, moto for the S3 gateway, and a
folder and free ports for each container.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import yaml
from pipeline_fixtures import COMMAND, wait_for

DOCKER = Path(__file__).parent.parent / "docker"
SERVICES = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"]
PASSWORDS = {
    "POSTGRES_PASSWORD": "pg/hunter2@1",
    "PREFECT_PASSWORD": "prefect-hunter2",
    "S3_PASSWORD": "s3-hunter2",
}
POSTGRES = max(Path("/usr/lib/postgresql").glob("*/bin"), default=None)
_PORTS = ("4200", "5000", "5432", "7070", "8786", "8787", "8790")


def image_environment():
    """The Dockerfile's ENV, but for its PATH."""
    text = (DOCKER / "Dockerfile").read_text().replace("\\\n", " ")
    pairs = re.search(r"^ENV (.*)", text, re.M)[1].split()
    return dict(pair.split("=") for pair in pairs if not pair.startswith("PATH="))


class Compose(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.ports = dict(zip(_PORTS, _free_ports(len(_PORTS)), strict=True))
        self.processes = {}
        self._checks = {}

    def up(self, worker_environment):
        self._postgres()
        self._start("s3", "s3", ["moto_server", "--host", "127.0.0.1", "--port", "7070"])
        self._checks["s3"] = lambda: _accepts(self.ports["7070"])
        self.start("scheduler")
        self.await_health("postgres")
        self.sql("postgres", file=DOCKER / "databases.sql")
        self.start("prefect")
        self.await_health("s3")
        assert self.start("bucket").wait() == 0, self.log("bucket")
        self.start("mlflow")
        self.await_health("scheduler")
        for number in range(int(self._local(SERVICES["worker"]["deploy"]["replicas"], ""))):
            self.start_worker(f"worker{number}", worker_environment)
        for name in list(self._checks):
            self.await_health(name)

    def start_worker(self, name, environment):
        [self.ports["8790"]] = _free_ports(1)
        command = [*SERVICES["worker"]["command"], "--host=127.0.0.1"]
        return self._start("worker", name, command, environment)

    def start(self, service):
        return self._start(service, service, SERVICES[service]["command"])

    def run(self, *arguments, environment=None):
        """What `docker compose run sitecast ...` does."""
        assert SERVICES["sitecast"]["entrypoint"] == ["sitecast"]
        return subprocess.run(
            [*COMMAND, *arguments],
            env=self.environment("sitecast", "sitecast") | (environment or {}),
            cwd=self.folder / "sitecast",
            capture_output=True,
            text=True,
        )

    def environment(self, service, name):
        home = self.folder / name
        home.mkdir(exist_ok=True)
        given = image_environment() | SERVICES[service].get("environment", {})
        kept = {k: v for k, v in os.environ.items() if k == "PYTHONPATH" or k.endswith("_THREADS")}
        return {key: self._local(value, home) for key, value in given.items()} | {
            **kept,
            "HOME": str(home),
            "PATH": os.pathsep.join([str(Path(sys.executable).parent), str(POSTGRES), os.defpath]),
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def url(self, port):
        return f"http://127.0.0.1:{self.ports[port]}"

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def sql(self, database, *, file=None):
        """Runs a file in that database. With none, gives all that the database holds."""
        program = ["psql", "--set=ON_ERROR_STOP=1", f"--file={file}"] if file else ["pg_dump"]
        place = ["-h", "127.0.0.1", "-p", self.ports["5432"], "-U", "sitecast", database]
        environment = {"PATH": str(POSTGRES), "PGPASSWORD": PASSWORDS["POSTGRES_PASSWORD"]}
        return subprocess.check_output([*program, *place], env=environment).decode()

    def await_health(self, name):
        def healthy():
            assert self.processes[name].poll() is None, self.log(name)
            return self._checks[name]()

        wait_for(healthy, 500)

    def _local(self, text, home):
        """The text as it reads here: with the variables, hosts, ports and folders of this run."""
        text = re.sub(r"\$\{(\w+):\?.*?\}", lambda found: PASSWORDS[found[1]], text)
        text = re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)
        hosts = "|".join(SERVICES)
        text = re.sub(
            rf"(?<=//|.@)({hosts})(?=:\d)|(?<=--host=)({hosts})|0\.0\.0\.0", "127.0.0.1", text
        )
        text = re.sub(rf"\b({'|'.join(_PORTS)})\b", lambda found: self.ports[found[1]], text)
        return re.sub("^/workspace", "/home/sitecast/workspace", text).replace(
            "/home/sitecast", str(home)
        )

    def _start(self, service, name, command, environment=None, **options):
        environment = self.environment(service, name) | (environment or {})
        home = self.folder / name
        with (self.folder / f"{name}.log").open("w") as log:
            process = self.processes[name] = subprocess.Popen(
                [self._local(word, home) for word in command],
                env=environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **{"cwd": home} | options,
            )
        self.callback(_end, process, signal.SIGQUIT if service == "postgres" else signal.SIGKILL)
        if health := SERVICES[service].get("healthcheck"):
            check = [self._local(word, home) for word in health["test"][1:]]
            port = re.search(r"127\.0\.0\.1\D+(\d+)", " ".join(check))[1]
            self._checks[name] = lambda: (
                _accepts(port)
                and subprocess.run(check, env=environment, capture_output=True).returncode == 0
            )
        return process

    def _postgres(self):
        """As its image does. It refuses to run as root, and others cannot enter our folder."""
        home = Path(tempfile.mkdtemp(prefix="sitecast-postgres-"))
        self.callback(shutil.rmtree, home, ignore_errors=True)
        options = {"cwd": home}
        if os.geteuid() == 0:
            shutil.chown(home, "nobody")
            options["user"] = "nobody"
        settings = self.environment("postgres", "postgres")
        (home / "password").write_text(settings["POSTGRES_PASSWORD"])
        (home / "password").chmod(0o644)
        create = [POSTGRES / "initdb", "data", "--no-sync", "--encoding=UTF8", "--locale=C"]
        create += ["--auth=scram-sha-256", "--pwfile=password", "-U", settings["POSTGRES_USER"]]
        subprocess.run(create, check=True, capture_output=True, **options)
        command = ["postgres", "-D", "data", "-h", "127.0.0.1", "-p", "5432", "-k", "", "-F"]
        self._start("postgres", "postgres", command, **options)


def _free_ports(count):
    with ExitStack() as stack:
        taken = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [str(one.getsockname()[1]) for one in taken]


def _accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(port))) == 0


def _end(process, how):
    if process.poll() is None:
        children = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(how)
        process.wait()
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
