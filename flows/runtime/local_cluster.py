"""A Dask scheduler and its workers, as processes on this machine.

Dask's own LocalCluster imports Prefect anew in every worker, and runs the caller's script again.
Here one keeper process imports once, forks the rest, and replaces a worker that dies.

Whoever reaches a scheduler or a worker can run code there. So each cluster has a certificate of its
own, in a folder that only its owner can open, and speaks to nobody who lacks it.
"""

import asyncio
import gc
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sitecast.flows.runtime.access import write_private
from sitecast.flows.runtime.ports import HOST
from sitecast.flows.runtime.processes import (
    Service,
    ServiceError,
    launch,
    outlive_nobody,
    run_and_exit,
)
from sitecast.tasks.fitting.lifetime import ONE_THREAD, die_with_parent
from sitecast.tasks.store.workspace import Workspace

if TYPE_CHECKING:
    from distributed import Security

_CERTIFICATE = "dask.pem"
_CONFIGURATION = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.scheduler.allowed-failures": 1,  # the fan-out tries again by itself
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


class LocalCluster:
    def __init__(self, keeper: Service, folder: Path) -> None:
        self._keeper = keeper
        self._file = folder / "address"
        self.certificate = folder / _CERTIFICATE

    def address(self) -> str:
        """Waits for the scheduler."""
        while not self._file.exists():
            if not self._keeper.running():
                raise ServiceError(f"Dask did not start. Its log is {self._keeper.log}.")
            time.sleep(0.02)
        return json.loads(self._file.read_text())

    def security(self) -> "Security":
        """What a client needs to get in."""
        self.address()
        return _security(self.certificate)


@contextmanager
def local_cluster(
    workspace: Workspace, workers: int, environment: Mapping[str, str], *, fork: bool
) -> Iterator[LocalCluster]:
    """Starts the cluster without waiting for it."""
    folder = Path(tempfile.mkdtemp(prefix="sitecast-dask-"))
    keeper = launch(
        keep,
        {"parent": os.getpid(), "folder": str(folder), "workers": workers},
        log=workspace.folder("logs") / "dask.log",
        environment={**environment, **ONE_THREAD},
        fork=fork,
    )
    try:
        yield LocalCluster(keeper, folder)
    finally:
        keeper.kill()
        shutil.rmtree(folder, ignore_errors=True)


def keep(parent: int, folder: str, workers: int) -> None:
    """The keeper's process."""
    gc.disable()
    import dask
    from distributed import Security

    dask.config.set(_CONFIGURATION)
    import_module("sitecast.flows.fanout")
    gc.freeze()
    gc.enable()
    if sys.platform != "linux":
        # With no proxy variable at all, macOS's own lookup runs, and crashes in a forked process.
        os.environ.setdefault("no_proxy", "*")
    made = Security.temporary()
    write_private(Path(folder, _CERTIFICATE), made.tls_client_cert + made.tls_client_key)
    scheduler = _fork(partial(_scheduler, Path(folder)))
    children: list[int] = []

    def tick() -> bool:
        if Path(folder, "address").exists():
            children[:] = [pid for pid in children if os.waitpid(pid, os.WNOHANG)[0] == 0]
            while len(children) < workers:
                children.append(_fork(partial(_worker, Path(folder))))
        return os.waitpid(scheduler, os.WNOHANG)[0] == 0

    outlive_nobody(parent, tick, last=partial(shutil.rmtree, folder, ignore_errors=True))


def _security(certificate: Path) -> "Security":
    from distributed import Security

    roles = ("client", "scheduler", "worker")
    files = {f"tls_{role}_{part}": str(certificate) for role in roles for part in ("cert", "key")}
    return Security(require_encryption=True, tls_ca_file=str(certificate), **files)


def _fork(service: partial) -> int:
    parent = os.getpid()
    if pid := os.fork():
        return pid

    def live() -> None:
        die_with_parent(parent)
        asyncio.run(service())

    run_and_exit(live)


async def _scheduler(folder: Path) -> None:
    from distributed import Scheduler

    async with Scheduler(
        host=HOST,
        port=0,
        protocol="tls",
        security=_security(folder / _CERTIFICATE),
        dashboard=False,
        dashboard_address=f"{HOST}:0",
    ) as node:
        (folder / "draft").write_text(json.dumps(node.address))
        (folder / "draft").replace(folder / "address")
        await node.finished()


async def _worker(folder: Path) -> None:
    from distributed import Worker

    from sitecast.tasks.fitting.fitter import warm_up

    async with Worker(
        json.loads((folder / "address").read_text()),
        host=HOST,
        protocol="tls",
        security=_security(folder / _CERTIFICATE),
        nthreads=1,
        memory_limit=0,
        local_directory=str(folder),
        dashboard_address=f"{HOST}:0",
    ) as node:
        node.executor.submit(warm_up)
        await node.finished()
