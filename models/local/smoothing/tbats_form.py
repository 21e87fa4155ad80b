"""The state-space form of TBATS and BATS (De Livera, Hyndman and Snyder 2011), and its fit."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sitecast.models.components import box_cox
from sitecast.models.components.arma_errors import PARTIAL_LIMIT, Arma
from sitecast.models.components.estimation import named
from sitecast.models.components.fourier import Wave
from sitecast.models.distributions import Array

_UNSTABLE = 1e6  # stands for each error of a filter that diverges
# A first value, the lowest and the highest, by the start of a parameter's name.
_RANGES = {
    "lambda": (0.5, 1e-4, 1.0),  # nearer zero, undoing the transform loses precision
    "alpha": (0.2, 1e-4, 1.5),
    "beta": (0.01, 0.0, 0.5),
    "damping": (0.95, 0.8, 0.99),
    "gamma": (0.02, 0.0, 0.8),
    "gamma1": (0.002, -0.1, 0.3),
    "gamma2": (0.0, -0.1, 0.1),
    "partial": (0.0, -PARTIAL_LIMIT, PARTIAL_LIMIT),
}


class System(NamedTuple):
    """The arguments that the kernels share."""

    w: Array
    g: Array
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    entries: Array


@dataclass(frozen=True)
class Form:
    """waves: the trigonometric seasons. indexed: the periods with a state for each season."""

    transformed: bool
    trend: str
    waves: tuple[Wave, ...]
    indexed: tuple[int, ...]
    order: tuple[int, int] = (0, 0)

    @property
    def names(self) -> list[str]:
        """The parameters that are searched."""
        return [
            *["lambda"] * self.transformed,
            *{"none": ["alpha"], "linear": ["alpha", "beta"]}.get(
                self.trend, ["alpha", "beta", "damping"]
            ),
            *(f"gamma{part}_{period:.5g}" for period in dict(self.waves) for part in (1, 2)),
            *(f"gamma_{period}" for period in self.indexed),
            *(f"partial_{i}" for i in range(sum(self.order))),
        ]

    def system(self, values: dict[str, float]) -> System:
        """The state holds the level, the slope, then the seasons."""
        w, g, cells = [1.0], [values["alpha"]], [(0, 0, 1.0)]
        if self.trend != "none":
            damping = values.get("damping", 1.0)
            w, g = [1.0, damping], [*g, values["beta"]]
            cells += [(0, 1, damping), (1, 1, damping)]
        for period, cycles in self.waves:
            at, angle = len(w), 2 * np.pi * cycles / period
            w, g = [*w, 1.0], [*g, values[f"gamma1_{period:.5g}"]]
            cells.append((at, at, math.cos(angle)))
            if 2 * cycles != period:  # where the second state would never show
                w, g = [*w, 0.0], [*g, values[f"gamma2_{period:.5g}"]]
                cells.append((at + 1, at + 1, math.cos(angle)))
                cells += [(at, at + 1, math.sin(angle)), (at + 1, at, -math.sin(angle))]
        for length in self.indexed:
            at, rest = len(w), [0.0] * (length - 1)
            w, g = [*w, 1.0, *rest], [*g, *rest, values[f"gamma_{length}"]]
            cells += [(at + i, at + (i + 1) % length, 1.0) for i in range(length)]
        return System(np.array(w), np.array(g), *map(np.array, zip(*cells, strict=True)))


@dataclass(frozen=True)
class Estimate:
    """A form with values for its parameters, and the seed state that suits them best.

    z is the transformed series. `volume` is the log determinant of the seed state's precision.
    """

    form: Form
    values: dict[str, float]
    system: System
    arma: Arma
    z: Array
    seed: Array
    errors: Array
    volume: float

    @property
    def aic(self) -> float:
        """For data with a geometric mean of one, where the transform's Jacobian vanishes."""
        n, k = len(self.z), len(self.values) + len(self.seed)
        return float(n * np.log(max(float(np.mean(self.errors**2)), 1e-20)) + 2 * k)


def evaluate(y: Array, form: Form, values: dict[str, float]) -> Estimate:
    """The errors are linear in the seed state, so a regression finds it."""
    from sitecast.models.kernels.tbats import run, seed_effects

    z = box_cox.transform(y, values["lambda"]) if form.transformed else y
    system = form.system(values)
    partials = np.array([values[f"partial_{i}"] for i in range(sum(form.order))])
    arma = Arma.from_partials(partials, form.order[0])
    errors = z - run(z, np.zeros(len(system.w)), *system)
    effects = seed_effects(len(z), *system).T
    if len(partials):
        errors, effects = arma.errors(errors), np.array([arma.errors(row) for row in effects])
    if not np.abs(effects).max() < 1e4 * len(z):  # an unstable filter
        return Estimate(form, values, system, arma, z, system.w, np.full(len(z), _UNSTABLE), 0.0)
    # The ridge settles what a level and seasonal indices cannot tell apart.
    gram = effects @ effects.T
    gram[np.diag_indices_from(gram)] = np.diag(gram) * (1 + 1e-12) + 1e-8
    seed = np.linalg.solve(gram, effects @ errors).astype(float)
    volume = float(np.linalg.slogdet(gram)[1])
    return Estimate(form, values, system, arma, z, seed, errors - seed @ effects, volume)


def estimate(y: Array, form: Form, start: dict[str, float]) -> Estimate:
    """Maximises the likelihood with the seed state integrated out, starting from `start`.

    Maximising over the seed state instead would favour weights of zero, and unstable filters.
    """
    from scipy.optimize import least_squares

    names = form.names
    first, lowest, highest = np.array([_RANGES[name.split("_")[0]] for name in names]).T
    first = np.array([start.get(name, value) for name, value in zip(names, first, strict=True)])

    def at(free: Array) -> Estimate:
        return evaluate(y, form, named(names, free))

    def scaled_errors(free: Array) -> Array:
        fit = at(free)
        return fit.errors * np.exp(fit.volume / (2 * max(len(y) - len(fit.seed), 4)))

    if at(first).errors[0] == _UNSTABLE:  # long series bear only small seasonal weights
        first[[name.startswith(("gamma", "beta")) for name in names]] = 1e-6
    found = least_squares(
        scaled_errors, first, bounds=(lowest, highest), x_scale="jac", ftol=1e-4, max_nfev=25
    )
    return at(found.x)
