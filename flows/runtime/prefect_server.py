"""The workspace's Prefect server. Commands share it, and it ends when the last of them does.

Each command holds a shared lock on the file `lease`, and the server holds the file `running`. The
system frees a lock when its holder dies, so even SIGKILL leaves no server behind. On NFS a shared
lock needs a file that is open for reading, and an exclusive one for writing.
"""

import fcntl
import gc
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sitecast.flows.runtime import access
from sitecast.flows.runtime.ports import HOST, answers, listen
from sitecast.flows.runtime.prefect_client import address
from sitecast.flows.runtime.processes import Service, ServiceError, launch
from sitecast.tasks.store.workspace import Workspace

# Meant for another server of the user's. Here it would ask for a second login, behind the gate.
_OTHER_LOGIN = "PREFECT_SERVER_API_AUTH_STRING"
# Seconds. systemd signals all of a service's processes at once, and its runs have yet to be closed.
_LINGER = 30


class PrefectServer:
    """A lease on the server."""

    def __init__(self, home: Path) -> None:
        self.bare_url = self.secret = ""
        self.process: Service | None = None
        self._home = home

    @property
    def url(self) -> str:
        """Of the API, with the login."""
        return access.with_login(self.bare_url, self.secret)

    def running(self) -> bool:
        return not _can_lock(self._home / "running", fcntl.LOCK_SH)

    def wait(self) -> None:
        if not answers(f"{self.bare_url}/health", self.running):
            log = self._home.parent / "logs" / "prefect.log"
            raise ServiceError(f"The Prefect server did not start. Its log is {log}.")


@contextmanager
def prefect_server(
    workspace: Workspace, *, port: int = 0, prepare: Callable[[dict[str, str]], bool]
) -> Iterator[PrefectServer]:
    """Attaches to the running server or starts one, without waiting for it.

    `prepare` gets the server's environment before that, and says whether it may be a fork.
    """
    home = workspace.folder("prefect")
    server = PrefectServer(home)
    with ExitStack() as stack:
        stack.callback(_await_end, server, home)
        with workspace.lock("prefect"):
            fcntl.flock(stack.enter_context((home / "lease").open("a+")), fcntl.LOCK_SH)
            running = server.running()
            server.secret = access.secret_of(workspace, renew=not running)
            if running:
                server.bare_url = (home / "running").read_text()
                prepare(environment(home, server))
            else:
                _start(server, workspace, port, prepare)
        yield server


def environment(home: Path, server: PrefectServer) -> dict[str, str]:
    """Settings that keep a server and its clients inside the workspace and on loopback."""
    return {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
        **address(server.url),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": server.bare_url.removesuffix("/api"),
        "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.5",
    }


def serve(home: str, listener: int, running: int) -> None:
    """The server's process."""
    folder = Path(home)
    threading.Thread(target=_end_with_last_lease, args=(folder, running), daemon=True).start()
    # Prefect cannot open a database whose first migration was cut short.
    unfinished = folder / "creating"
    if unfinished.exists() or not (folder / "prefect.db").exists():
        unfinished.touch()
        for file in [*folder.glob("prefect.db*"), *folder.glob("memo_store.toml")]:
            file.unlink()
    gc.disable()  # it would spend a quarter of the start on objects that all stay
    os.environ.pop(_OTHER_LOGIN, None)
    from prefect.server.api.server import create_app

    from sitecast.flows.runtime.gate import serve_guarded

    def started() -> None:
        unfinished.unlink(missing_ok=True)
        gc.freeze()
        gc.enable()

    secret = os.environ.pop(access.VARIABLE)
    serve_guarded(create_app(final=True), listener, secret, started=started, linger=_LINGER)


def _start(
    server: PrefectServer,
    workspace: Workspace,
    port: int,
    prepare: Callable[[dict[str, str]], bool],
) -> None:
    home = workspace.folder("prefect")
    with listen(port) as listener, (home / "running").open("w") as running:
        fcntl.flock(running, fcntl.LOCK_EX)
        server.bare_url = f"http://{HOST}:{listener.getsockname()[1]}/api"
        running.write(server.bare_url)
        running.flush()
        settings = environment(home, server)
        fork = prepare(settings) and _OTHER_LOGIN not in os.environ
        server.process = launch(
            serve,
            {"home": str(home), "listener": listener.fileno(), "running": running.fileno()},
            log=workspace.folder("logs") / "prefect.log",
            environment=settings | {access.VARIABLE: server.secret},
            keep=[listener.fileno(), running.fileno()],
            fork=fork,
        )


def _end_with_last_lease(home: Path, running: int) -> None:
    try:
        with (home / "lease").open("a") as lease:
            fcntl.flock(lease, fcntl.LOCK_EX)  # waits for every command to let go
            os.close(running)
            os._exit(0)
    finally:
        os._exit(1)


def _await_end(server: PrefectServer, home: Path) -> None:
    """Unless another command still uses the server."""
    for _ in range(500):
        if not server.running():
            break
        lease = home / "lease"
        shared = not _can_lock(lease, fcntl.LOCK_EX) and _can_lock(lease, fcntl.LOCK_SH)
        if shared and server.running():
            return
        time.sleep(0.01)
    if server.process:
        server.process.wait(5)


def _can_lock(path: Path, kind: int) -> bool:
    with path.open("a+") as file:
        try:
            fcntl.flock(file, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
