"""The `sitecast` command: its subcommands, and what its exit status means."""

import os
import signal
import sys
import traceback
import warnings
from collections.abc import Callable
from importlib import metadata
from typing import NoReturn

from cyclopts import App, CycloptsError

from sitecast.cli import analyzing, catalogue, operating, reading, reviewing, running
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
    running.run,
    reading.inspect,
    reading.init,
    running.backfill,
    operating.serve,
    reviewing.ui,
    reviewing.select,
    operating.score,
    reviewing.export,
    operating.prune,
    analyzing.analyze,
    catalogue.models,
]
for _order, _command in enumerate(_COMMANDS):
    app.command(_command, sort_key=_order)


def execute(arguments: list[str]) -> int:
    """Runs a command. Returns 0, or 2 for bad input, 130 for an interrupt, and 1 otherwise."""
    try:
        app(arguments, exit_on_error=False, print_error=False)
    except (InputError, CycloptsError) as error:
        return _fail(str(error), 2)
    except KeyboardInterrupt:
        return _fail(_INTERRUPTED, 130, "")
    except BrokenPipeError:
        return 1
    except Exception as error:
        # Pydantic wraps whatever stops a serializer, Prefect's form of SIGTERM included.
        if type(error.__cause__).__name__ in ("KeyboardInterrupt", "TerminationSignal"):
            return _fail(_INTERRUPTED, 130, "")
        return _fail(_explain(error), 1)
    return 0


def main() -> NoReturn:
    # Before NumPy loads. The workers fill the cores, and threads here would only compete.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    status = execute(sys.argv[1:])
    # All is written and stopped by now. Python would spend a second more on unloading libraries.
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)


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
