"""Amazon's Chronos-2 and Chronos-Bolt."""

from functools import lru_cache
from pathlib import Path

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted, Training
from sitecast.models.distributions import Array
from sitecast.models.pretrained import accelerated
from sitecast.models.pretrained.base import Batch, Pretrained
from sitecast.models.pretrained.bolt import Bolt
from sitecast.models.pretrained.checkpoint import WEIGHTS, read_config, read_tensors
from sitecast.models.pretrained.chronos2 import Chronos2
from sitecast.models.pretrained.network import Network
from sitecast.models.pretrained.weights import Unavailable

_NETWORKS: dict[str, type[Network]] = {
    "Chronos2Model": Chronos2,
    "ChronosBoltModelForForecasting": Bolt,
}


class Chronos(Pretrained):
    """Chronos-2, a transformer trained on other data, over related series and their covariates.

    The weights (478 MB, Apache-2.0) are fetched once. No series leaves the machine.
    Source: Ansari et al. (2025), "Chronos-2: From Univariate to Universal Forecasting".

    >>> Chronos().fit(y, period=12).forecast(6).quantile([0.1, 0.9])  # doctest: +SKIP
    """

    name = "chronos"
    takes_covariates = True
    cost = 0.1

    checkpoint: str = Field(
        "amazon/chronos-2",
        min_length=1,
        description="Chronos-2 or Chronos-Bolt weights: a folder, or owner/name on the hub.",
    )

    def predict(self, batch: Batch) -> tuple[Array, Array]:
        network, (length, width) = load(self.folder()), batch.y.shape
        rows = np.pad(batch.y.T, ((0, 0), (0, batch.horizon)), constant_values=np.nan)
        if network.related:
            covariates = np.concatenate([batch.x, batch.future]).reshape(rows.shape[1], -1).T
            # A covariate that the sites share, such as a holiday, is shown once.
            distinct = {row.tobytes(): row for row in covariates if np.isfinite(row).any()}
            rows = np.vstack([rows, *distinct.values()])
        quantiles = network.predict(rows[:, :length], rows[:, length:])
        return network.levels, quantiles[:, :width].swapaxes(1, 2)

    def _fit(self, data: Training) -> Fitted:
        network = load(self.folder())
        fitted = super()._fit(data)
        fitted.params["context"] = min(fitted.params["context"], network.context)
        fitted.params["device"] = network.device
        fitted.notes = list(network.notes)
        if data.x is not None and not network.related:
            fitted.notes.append("Chronos-Bolt takes no covariates, so they were left out")
        return fitted


def load(folder: Path) -> Network:
    """The network of a checkpoint, loaded once in a process unless its file changes."""
    status = (folder / WEIGHTS).stat()
    return _load(folder.absolute(), status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=4)
def _load(folder: Path, *_: int) -> Network:
    try:
        config = read_config(folder)
        kind = (config.get("architectures") or ["model of no named kind"])[0]
        if kind not in _NETWORKS:
            raise ValueError(f"it is a {kind}, and not Chronos-2 or Chronos-Bolt")
        network = _NETWORKS[kind](config, read_tensors(folder))
    except KeyError as error:
        raise Unavailable(f"the checkpoint in {folder} lacks the setting {error}") from None
    except ValueError as error:
        raise Unavailable(f"the checkpoint in {folder} cannot be used: {error}") from None
    return accelerated.if_possible(network, folder)
