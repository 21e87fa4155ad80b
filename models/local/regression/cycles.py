"""Each seasonal cycle as a smooth curve (Ramsay and Silverman 2005, chapters 5 and 8)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from sitecast.models.components.fourier import Fourier
from sitecast.models.distributions import Array


@dataclass(frozen=True)
class Basis:
    """`size` functions of the phase, which runs from 0 to 1 through a cycle."""

    kind: Literal["bspline", "fourier"]
    size: int

    def __call__(self, phase: Array, derivative: int = 0) -> Array:
        """(phase, size)"""
        if self.kind == "fourier":
            waves = Fourier(tuple((1.0, k + 1) for k in range(self.size // 2)))
            constant = np.full(len(phase), float(derivative == 0))
            return np.vstack([constant, waves.columns(phase, derivative)])[: self.size].T
        from scipy.interpolate import BSpline

        knots = np.pad(np.linspace(0, 1, self.size - 2), 3, "edge")
        return BSpline(knots, np.eye(self.size), 3)(phase, derivative)

    def products(self, derivative: int) -> Array:
        """(size, size): the integrals of the products of the functions' derivatives."""
        values = self((np.arange(20 * self.size) + 0.5) / (20 * self.size), derivative)
        return values.T @ values / len(values)


def smooth(
    cycles: list[tuple[Array, Array]], basis: Basis, penalty: float | None
) -> tuple[Array, float]:
    """The coefficients (cycle, size) of each cycle's (phases, values), and the penalty used.

    They minimise the mean squared error plus penalty × ∫ curvature². Without a penalty,
    generalised cross-validation chooses one.
    """
    designs = [basis(phases) for phases, _ in cycles]
    grams = np.array([design.T @ design / len(design) for design in designs])
    pulls = np.array([y @ design / len(y) for design, (_, y) in zip(designs, cycles, strict=True)])
    roughness, count = basis.products(2), sum(map(len, designs))

    def fit(weight: float) -> tuple[float, Array, float]:
        inverses = np.linalg.inv(grams + weight * roughness + 1e-12 * np.eye(basis.size))
        coefficients = np.einsum("cij,cj->ci", inverses, pulls)
        squares = sum(
            np.sum((y - design @ row) ** 2)
            for (_, y), design, row in zip(cycles, designs, coefficients, strict=True)
        )
        return squares / max(count - np.sum(inverses * grams), 1) ** 2, coefficients, weight

    weights = 10.0 ** np.arange(-10, 0) if penalty is None else [penalty]
    _, coefficients, weight = min(map(fit, weights), key=lambda trial: trial[0])
    return coefficients, float(weight)


def principal_components(coefficients: Array, basis: Basis) -> tuple[Array, Array, Array]:
    """The scores (cycle, k), the components' coefficients (k, size), and their variance shares.

    The components are orthonormal as functions.
    """
    root = np.linalg.cholesky(basis.products(0))
    centred = coefficients - coefficients.mean(axis=0)
    left, sizes, right = np.linalg.svd(centred @ root, full_matrices=False)
    components = np.linalg.solve(root.T, right.T).T
    return left * sizes, components, sizes**2 / max(np.sum(sizes**2), 1e-300)
