"""The `sitecast` command: its subcommands, and what its exit status means."""

import sys
import traceback
from collections.abc import Callable
from importlib import metadata

from cyclopts import App, CycloptsError

from sitecast.cli import analyzing, catalogue, operating, reading, reviewing, running
from sitecast.cli.completion import completion_of
from sitecast.conf.errors import InputError
from sitecast.conf.secrets import redact

_INTERRUPTED = "Interrupted. Finished fits are kept for the next run."


def _version() -> str:
    return metadata.version("sitecast")


app = App(
    name="sitecast",
    help="Backtest, select and publish forecasts for many sites' time series.",
    version=_version,
    help_format="plaintext",
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_COMMANDS: list[Callable[..., None]] = [
    running.demo,
    running.preview,
    running.run,
    reading.inspect,
    reading.init,
    running.backfill,
    operating.serve,
    reviewing.ui,
    reviewing.select,
    operating.score,
    reviewing.export,
    reviewing.plot,
    operating.prune,
    analyzing.analyze,
    catalogue.models,
    catalogue.schema,
    completion_of(app),
]
for _order, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_order)


def execute(arguments: list[str], interrupted: Callable[[], bool] = lambda: False) -> int:
    """Runs a command, and returns its exit status. `interrupted` says whether a signal came."""
    try:
        app(arguments, exit_on_error=False, print_error=False)
    except (InputError, CycloptsError) as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, 130, "")
    except BrokenPipeError:
        return 1
    except Exception as error:
        # A library that is being imported turns an interrupt into an error of its own, and
        # Pydantic wraps whatever stops a serializer, Prefect's form of SIGTERM included.
        cause = type(error.__cause__).__name__
        if interrupted() or cause in ("KeyboardInterrupt", "TerminationSignal"):
            return _fail(_INTERRUPTED, 130, "")
        return _fail(_explain(error), 1)
    return 0


def _explain(error: Exception) -> str:
    from sitecast.flows.runtime.processes import ServiceError
    from sitecast.tasks.store.files import is_full_disk

    if is_full_disk(error):
        return "The disk is full. Nothing stored is lost: free some space and run this again."
    if isinstance(error, ServiceError | PermissionError):
        return str(error)
    return "".join(traceback.format_exception(error))


def _fail(message: str, status: int, prefix: str = "Error: ") -> int:
    print(f"{prefix}{redact(message)}", file=sys.stderr)
    return status
