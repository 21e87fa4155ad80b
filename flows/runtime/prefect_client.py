"""Points this process's Prefect client at a server, and keeps the libraries off the terminal."""

import gc
import logging
import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from urllib.parse import unquote

from sitecast.flows.runtime.processes import ServiceError
from sitecast.flows.runtime.proxies import exempt_loopback

QUIET = {
    "DO_NOT_TRACK": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


def import_prefect(environment: Mapping[str, str], *, own_process: bool) -> bool:
    """Imports Prefect, which reads its environment only then. Says if a fork can share that.

    The environment of a caller's process is left as it is, but for telemetry.
    """
    fresh = own_process and "prefect" not in sys.modules
    os.environ.setdefault("DO_NOT_TRACK", "1")
    exempt_loopback()
    if own_process:
        os.environ.update({**QUIET, **environment})
    if fresh:
        gc.disable()
        import_module("prefect.flow_engine")
        gc.freeze()
        gc.enable()
    return fresh


def inside_flow() -> bool:
    """Whether Prefect is already running the caller, as it does a deployment."""
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


def address(url: str) -> dict[str, str]:
    """Prefect's settings for a URL. It hides a login there, but would print one in the URL."""
    scheme, _, rest = url.rstrip("/").partition("://")
    login, _, place = rest.rpartition("@")
    settings = {"PREFECT_API_URL": f"{scheme}://{place}"}
    return settings | ({"PREFECT_API_AUTH_STRING": unquote(login)} if login else {})


@contextmanager
def using(url: str) -> Iterator[None]:
    """Flows called inside report to the server at `url`."""
    import httpx
    from prefect.settings import temporary_settings

    updates = {
        **address(url),
        "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": False,
        "PREFECT_SERVER_EPHEMERAL_ENABLED": False,
    }
    settings = import_module("prefect.settings")
    with temporary_settings({getattr(settings, name): value for name, value in updates.items()}):
        try:
            yield
        except httpx.TransportError as error:
            raise ServiceError(f"The Prefect server at {url} was lost: {error}") from None
        except Exception as error:
            if _is_refusal(error, address(url)["PREFECT_API_URL"]) and (older := _older_server()):
                raise ServiceError(
                    f"The Prefect server at {url} refused a request. {older}"
                ) from None
            raise


def check_reachable(url: str, note: Callable[[str], object]) -> None:
    """Asks for data, since a server answers its health check without a login."""
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
        if older := _older_server():
            note(f"The Prefect server may refuse some requests. {older}")
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        cure = "Check the login." if status in (401, 403) else "Its address ends in /api."
        raise ServiceError(f"The Prefect server at {url} answered {status}. {cure}") from None
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise ServiceError(f"The Prefect server at {url} does not answer: {error}") from None


def _is_refusal(error: Exception, api: str) -> bool:
    """Prefect wraps some of its server's refusals in errors of its own."""
    import httpx

    return "Found incompatible versions" in str(error) or any(
        isinstance(one, httpx.HTTPStatusError) and str(one.request.url).startswith(api)
        for one in (error, error.__cause__, error.__context__)
    )


def _older_server() -> str | None:
    """What to do, if the server is of an earlier release. It refuses fields that are new to it."""
    import prefect
    from packaging.version import Version

    with suppress(Exception), prefect.get_client(sync_client=True) as client:
        theirs, ours = Version(client.api_version()), Version(prefect.__version__)
        if client.server_type.name != "CLOUD" and theirs.release < ours.release:
            return (
                f"It runs Prefect {theirs}, which is older than the {ours} installed here. "
                f"Upgrade the server to {ours} or later."
            )
    return None


@contextmanager
def silenced() -> Iterator[None]:
    """Prefect's logs still reach its UI, and Dask's their file."""
    import_module("prefect.flow_engine")
    import_module("distributed")
    names = ("", "prefect", "prefect.flow_runs", "prefect.task_runs", "distributed", "tornado")
    levels = {
        handler: handler.level
        for name in names
        for handler in logging.getLogger(name).handlers
        if isinstance(handler, logging.StreamHandler)
        and (name or type(handler).__module__.startswith("prefect"))
    }
    for handler in levels:
        handler.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for handler, level in levels.items():
            handler.setLevel(level)
