"""What code produced a result."""

import hashlib
import inspect
import platform
from collections.abc import Iterable
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from sitecast import analysis, models, tasks

# The libraries that can change a fit.
NUMERICAL = (
    "numpy",
    "scipy",
    "numba",
    "statsmodels",
    "pmdarima",
    "scikit-learn",
    "xgboost",
    "xgboost-cpu",
    "arch",
    "PyWavelets",
    "EMD-signal",
    "torch",
)
_FITTING = (
    "fitting/fit",
    "fitting/details",
    "fitting/paths",
    "fitting/plausibility",
    "panel/conversion",
    "panel/series",
    "panel/windows",
    "panel/preparation",
)


@cache
def versions() -> dict[str, str]:
    """The installed versions of Python, Sitecast and the libraries that matter."""
    found = {"python": platform.python_version()}
    for name in ("sitecast", "prefect", "distributed", "mlflow", "pandas", *NUMERICAL):
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return found


@cache
def code_version() -> str:
    """A digest of the source that a fit runs."""
    files = [Path(tasks.__path__[0], f"{name}.py") for name in _FITTING]
    for package in (models, analysis):
        files += sorted(Path(package.__path__[0]).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


def fitting_versions(modules: Iterable[str]) -> dict[str, str]:
    """What a worker must share with a command. `modules` hold models of other packages."""
    names = ("sitecast", "prefect", "distributed", *NUMERICAL)
    found = {name: version for name, version in versions().items() if name in names}
    found["the models' source"] = code_version()
    for module in modules:
        try:
            source = Path(find_spec(module).origin).read_bytes()  # type: ignore[union-attr, arg-type]
            found[module] = hashlib.sha256(source).hexdigest()[:16]
        except (AttributeError, ImportError, OSError, TypeError, ValueError):
            found[module] = "missing"
    return found


@cache
def model_version(cls: type) -> str:
    """`code_version`, with the libraries and the source of a model from another package."""
    try:
        source = Path(inspect.getfile(cls)).read_bytes()
    except (OSError, TypeError):
        source = b""
    libraries = [versions().get(name) for name in NUMERICAL]
    return hashlib.sha256(f"{code_version()}{libraries}".encode() + source).hexdigest()[:16]
