"""Ends the Prefect runs of a command that died, which Prefect would show as running for ever.

A command lists its flow runs in a file that it keeps locked. A free file was left behind.
"""

import fcntl
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from sitecast.tasks.store.workspace import Workspace

# This variable names a file, which exists while the `serve` that started a run is stopping.
STOPPING = "SITECAST_STOPPING"
_claims: ContextVar[IO[str] | None] = ContextVar("claims", default=None)
_UNFINISHED = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}


@contextmanager
def watching(workspace: Workspace) -> Iterator[None]:
    """Ends what earlier commands left, and lists the flow runs that `claim` meets inside."""
    path = workspace.folder("prefect", "commands") / f"{uuid.uuid4().hex}.runs"
    with path.with_suffix(".new").open("a+") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        path.with_suffix(".new").replace(path)
        token = _claims.set(file)
        try:
            claim()
            end_abandoned(workspace)
            yield
        finally:
            _claims.reset(token)
        path.unlink()  # after an error it stays, since stopped workers leave tasks running


def claim() -> None:
    """Notes that the present flow run lives and dies with this process."""
    if (file := _claims.get()) and (present := _present()):
        file.seek(0)
        if present not in file.read():
            print(present, file=file, flush=True)


def lists(workspace: Workspace) -> list[Path]:
    """Of live commands and dead ones."""
    return list((workspace.root / "prefect" / "commands").glob("*.runs"))


def end_abandoned(workspace: Workspace) -> None:
    for path in lists(workspace):
        # It is locked, or gone, or Prefect failed. A later command tries again.
        with suppress(Exception), path.open("r+") as file:  # NFS locks no read-only file
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # A run that is retried from the UI keeps its id.
            _crash([one for one in file.read().split() if one != _present()])
            path.unlink()


def crash_task(task_run_id: uuid.UUID, reason: str) -> None:
    """For a task whose worker is not there to report."""
    from prefect import get_client
    from prefect.states import Crashed

    with suppress(Exception), get_client(sync_client=True) as client:
        client.set_task_run_state(task_run_id, Crashed(message=reason), force=True)


def _present() -> str | None:
    from prefect.context import FlowRunContext

    context = FlowRunContext.get()
    return str(context.flow_run.id) if context and context.flow_run else None


def _crash(ids: list[Any]) -> None:
    """Those flow runs, their subflows and their tasks, if unfinished."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, TaskRunFilter
    from prefect.states import Crashed

    if not ids:
        return
    reason = "The command that ran it was killed."
    with get_client(sync_client=True) as client:

        def flow_runs(**conditions: Any) -> list[uuid.UUID]:
            found = client.read_flow_runs(flow_run_filter=FlowRunFilter(**conditions))
            return [run.id for run in found]

        family: Any = {"any_": ids + flow_runs(parent_flow_run_id={"any_": ids})}
        tasks = TaskRunFilter.model_validate({"state": _UNFINISHED, "flow_run_id": family})
        for task in client.read_task_runs(task_run_filter=tasks):
            client.set_task_run_state(task.id, Crashed(message=reason), force=True)
        for run_id in flow_runs(id=family, state=_UNFINISHED):
            client.set_flow_run_state(run_id, Crashed(message=reason), force=True)
