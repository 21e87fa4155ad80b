"""The `sitecast` command's process. It takes over Ctrl-C before it imports anything slow."""

import os
import signal
import sys

_INTERRUPTS = (signal.SIGINT, signal.SIGTERM)


def execute(arguments: list[str]) -> int:
    """Runs a command. Returns 0, or 2 for bad input, 130 for an interrupt, and 1 otherwise."""
    from sitecast.cli import app

    return app.execute(arguments)


def main() -> None:
    """Runs the command line's command, and ends the process."""
    _on_interrupt(_leave_at_once)
    # Before NumPy loads. The workers fill the cores, and threads here would only compete.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    import warnings

    if not sys.warnoptions:
        warnings.simplefilter("ignore")
    from sitecast.cli import app

    signals = []

    def unwind(number: int, _: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    sys.unraisablehook = _interrupt_again
    try:
        _on_interrupt(unwind)
        status = app.execute(sys.argv[1:], lambda: bool(signals))
        _on_interrupt(_leave_at_once)
    except KeyboardInterrupt:
        _leave_at_once()
    # All is written and stopped by now. Python would spend a second more on unloading libraries.
    try:
        sys.stdout.flush()
        sys.stderr.flush()
    finally:
        os._exit(status)


def __getattr__(name: str) -> object:
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sitecast.cli.app import app

    return app


def _on_interrupt(handler: "signal._HANDLER") -> None:
    for number in _INTERRUPTS:
        # A shell has its background jobs ignore Ctrl-C.
        if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, handler)


def _leave_at_once(*_: object) -> None:
    """While there is nothing to stop or tidy."""
    os.write(2, b"Interrupted.\n")
    os._exit(130)


def _interrupt_again(failure: "sys.UnraisableHookArgs") -> None:
    """Inside a finalizer, as imports often are, Python would print the interrupt and carry on."""
    if failure.exc_type is not KeyboardInterrupt:
        return sys.__unraisablehook__(failure)
    from threading import Timer

    Timer(0.05, os.kill, [os.getpid(), signal.SIGTERM]).start()
