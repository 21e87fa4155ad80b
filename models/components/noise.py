"""Autoregressive noise around a mean: z[t] = Σ phi[j] z[t - 1 - j] + e[t]."""

from functools import reduce

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array


def step_up(phi: Array, partial: float) -> Array:
    """The coefficients of the next order, from its partial autocorrelation (Durbin–Levinson)."""
    return np.append(phi - partial * phi[::-1], partial)


def from_partials(partials: Array) -> Array:
    """The coefficients, which are stationary if every partial autocorrelation is in (-1, 1)."""
    return reduce(step_up, partials, np.zeros(0))


def to_partials(phi: Array) -> Array:
    """The partial autocorrelations of phi (..., order)."""
    partials = phi.copy()
    for p in range(phi.shape[-1] - 1, 0, -1):
        last, rest = partials[..., p, None], partials[..., :p]
        partials[..., :p] = (rest + last * rest[..., ::-1]) / (1 - last**2)
    return partials


def burg(z: Array, order: int, *, choose: bool) -> Array:
    """Burg's coefficients for z (time,), which are always stationary. NaN marks a gap.

    With `choose`, AICc picks the order, up to `order`. The order stays lower where the gaps
    leave too few unbroken runs.
    """
    n = int(np.isfinite(z).sum())
    forward = backward = z
    phi = best = np.zeros(0)
    log_variance, lowest = 0.0, 2 * n / max(n - 2, 1)
    for p in range(1, order + 1):
        forward, backward = forward[1:], backward[:-1]
        whole = np.isfinite(forward + backward)
        f, b = forward[whole], backward[whole]
        if len(f) < max(n / 4, 3) or not f @ f + b @ b > 0:
            break
        partial = float(np.clip(2 * (f @ b) / (f @ f + b @ b), -0.9999, 0.9999))
        forward, backward = forward - partial * backward, backward - partial * forward
        phi = step_up(phi, partial)
        log_variance += np.log1p(-(partial**2))
        aicc = n * log_variance + 2 * (p + 1) * n / max(n - p - 2, 1)
        if not choose or aicc < lowest:
            best, lowest = phi, aicc
    return best


def extend(z: Array, phi: Array, horizon: int) -> Array:
    """The expected continuation (horizon, ...) of z (time, ...), which is zero before its start."""
    p = len(phi)
    path = np.zeros((p + horizon, *z.shape[1:]))
    if p:
        path[p - min(p, len(z)) : p] = z[-p:]
        reverse = phi[::-1].copy()
        for step in range(horizon):
            path[p + step] = reverse @ path[step : p + step]
    return path[p:]


def impulse_response(phi: Array, horizon: int) -> Array:
    """psi (horizon,): the effect of one unit error on the same and each later value."""
    return np.append(1.0, extend(np.ones(1), phi, horizon - 1))


def complete(z: Array, known: NDArray[np.bool_], phi: Array) -> Array:
    """z (time, ...) with each row that is not known replaced by its forecast from those before."""
    p = len(phi)
    padded = np.concatenate([np.zeros((p, *z.shape[1:])), z])
    reverse = phi[::-1].copy()
    for t in np.flatnonzero(~known):
        padded[p + t] = reverse @ padded[t : p + t]
    return padded[p:]


def whiten(z: Array, known: NDArray[np.bool_], phi: Array) -> Array:
    """The one-step errors of the known rows of z (time, k), scaled to one variance.

    This is Prais and Winsten's transform, carried over gaps. It is exact for the first order.
    """
    if not len(phi):
        return z[known]
    filled = complete(z, known, phi)
    errors = filled.copy()
    for lag, weight in enumerate(phi, 1):
        errors[lag:] -= weight * filled[:-lag]
    errors[0] *= np.sqrt(np.prod(1 - to_partials(phi) ** 2))
    if known.all():
        return errors
    steps = np.diff(np.flatnonzero(known))
    variances = np.cumsum(impulse_response(phi, int(steps.max())) ** 2)
    return errors[known] / np.sqrt(np.append(1.0, variances[steps - 1]))[:, None]


def one_step_errors(z: Array, phi: Array) -> Array:
    """The errors (time,) of z (time,), with NaN at its gaps."""
    known = np.isfinite(z)
    errors = np.full(len(z), np.nan)
    errors[known] = whiten(z[:, None], known, phi)[:, 0]
    return errors


def coefficients(phi: Array) -> dict[str, float]:
    """The coefficients by name: ar1, ar2 and so on."""
    return {f"ar{lag}": float(weight) for lag, weight in enumerate(phi, 1)}
