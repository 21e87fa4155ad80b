"""Locks under NFSv4's rule: a shared one needs a readable file, an exclusive one a writable."""

import errno
import fcntl
import os

import pytest

from sitecast.flows.runtime import flow_runs
from sitecast.flows.runtime.prefect_server import prefect_server
from sitecast.tasks.store.workspace import Workspace


@pytest.fixture(autouse=True)
def nfs(monkeypatch):
    def flock(file, kind, real=fcntl.flock):
        mode = fcntl.fcntl(file, fcntl.F_GETFL) & os.O_ACCMODE
        unfit = {fcntl.LOCK_SH: os.O_WRONLY, fcntl.LOCK_EX: os.O_RDONLY}
        if mode == unfit.get(kind & ~fcntl.LOCK_NB):
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))
        real(file, kind)

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_command_attaches_to_the_server(services):
    with prefect_server(Workspace.open(services["home"]), prepare=lambda _: False) as server:
        assert server.url == services["prefect_url"] and server.process is None


def test_a_dead_commands_list_is_cleared(tmp_path):
    workspace = Workspace.open(tmp_path)
    (workspace.folder("prefect", "commands") / "dead.runs").touch()
    with flow_runs.watching(workspace):
        assert len(flow_runs.lists(workspace)) == 1
    assert not flow_runs.lists(workspace)
