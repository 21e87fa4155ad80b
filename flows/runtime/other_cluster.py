"""A Dask cluster that is not the embedded one: how it starts, and whether its workers will do."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from sitecast.conf.errors import InputError
from sitecast.conf.operations import Services
from sitecast.flows.runtime.processes import ServiceError
from sitecast.tasks.planning.versions import fitting_versions

if TYPE_CHECKING:
    from distributed import Client

_CURE = "Install the same versions on both."


@contextmanager
def cluster_of_class(services: Services, workers: int | None) -> Iterator[Any]:
    """Starts `dask_cluster`, with one worker at least, and closes it afterwards."""
    module, _, name = str(services.dask_cluster).rpartition(".")
    try:
        cluster_class = getattr(import_module(module), name)
    except (ImportError, AttributeError, ValueError, TypeError) as error:
        raise InputError(f"dask_cluster: cannot import {services.dask_cluster}: {error}.") from None
    if not isinstance(cluster_class, type) or not hasattr(cluster_class, "scale"):
        raise InputError(f"dask_cluster: {services.dask_cluster} is not a Dask cluster class.")
    try:
        cluster = cluster_class(**services.dask_options)
    except (TypeError, ValueError) as error:
        raise InputError(f"dask_options: {name} refuses them: {error}") from None
    except (OSError, RuntimeError) as error:
        raise ServiceError(f"The {name} did not start: {error}") from None
    with cluster:
        if workers or not getattr(cluster, "plan", True):
            cluster.scale(workers or 1)
        yield cluster


class Inspector:
    """Examines each worker once, also one that joins late.

    reach_prefect: whether every worker so far can report to the Prefect server.
    """

    def __init__(self, client: "Client", prefect_url: str | None) -> None:
        self.reach_prefect = True
        self._client = client
        self._prefect_url = prefect_url
        self._modules: list[str] = []
        self._seen: set[str] = set()
        # Functions cannot be sent to another Python, so this comes first.
        found: Any = client.get_versions()
        ours = _basics(found["client"])
        _compare("The Dask scheduler", _basics(found["scheduler"]), ours)
        for worker, theirs in found["workers"].items():
            _compare(f"The Dask worker {worker}", _basics(theirs), ours)
        self.require([])

    def require(self, classes: Iterable[type]) -> None:
        """Models of other packages must be installed there too. The scheduler unpickles them."""
        modules = {one.__module__ for one in classes if not one.__module__.startswith("sitecast.")}
        if modules - set(self._modules) or not self._seen:
            self._modules = sorted(modules.union(self._modules))
            self._seen = {"scheduler"}
            theirs = self._client.run_on_scheduler(_reporter(), self._modules, None)
            _compare("The Dask scheduler", theirs[0], fitting_versions(self._modules))

    def examine(self, workers: Iterable[str]) -> None:
        if not (new := [worker for worker in workers if worker not in self._seen]):
            return
        answers = self._client.run(
            _reporter(), self._modules, self._prefect_url, workers=new, on_error="ignore"
        )
        for worker, (theirs, reaches) in answers.items():
            _compare(f"The Dask worker {worker}", theirs, fitting_versions(self._modules))
            self.reach_prefect &= reaches
            self._seen.add(worker)


def _reporter() -> Any:
    """A closure travels as code, so it also runs where Sitecast is not installed."""

    def report(modules: list[str], prefect_url: str | None) -> tuple[dict[str, str], bool]:
        try:
            import httpx

            from sitecast.tasks.planning.versions import fitting_versions
        except ImportError:
            return {"sitecast": "missing"}, False
        try:
            patience = httpx.Timeout(30, connect=5)
            answer = prefect_url and httpx.get(f"{prefect_url}/health", timeout=patience)
        except httpx.HTTPError:
            answer = None
        return fitting_versions(modules), bool(answer and answer.status_code < 500)

    return report


def _basics(versions: dict[str, Any]) -> dict[str, str]:
    python = ".".join(versions["host"]["python"].split(".")[:2])
    return {"python": python, "distributed": versions["packages"]["distributed"]}


def _compare(who: str, theirs: dict[str, str], ours: dict[str, str]) -> None:
    """An optional library that one side lacks is no mismatch: its models fail, and are listed."""
    if theirs.get("sitecast") == "missing":
        raise InputError(f"{who} does not have Sitecast. {_CURE}")
    differences = [
        f"{name} is {theirs[name]} there and {ours[name]} here"
        for name in ours
        if theirs.get(name, ours[name]) != ours[name]
    ]
    if differences:
        raise InputError(f"{who} does not match this command: {'; '.join(differences)}. {_CURE}")
