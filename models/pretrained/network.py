"""What the Chronos networks share: scaling, patches, the layers of T5, and long horizons."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.models.pretrained.checkpoint import Tensor

TOKENS = 1024  # at a time: enough for a product's full speed, and few enough for the cache
HIDDEN = np.float32(-1e30)  # added to the score of a token that may not be attended to

_LEAST_SPREAD = 1e-5  # what the networks were trained to divide a constant by
_DECILES = np.arange(1, 10) / 10


class Network(ABC):
    """A checkpoint, ready to forecast."""

    related: bool  # rows inform each other, so that some can be covariates
    device = "cpu"
    notes: Sequence[str] = ()

    def __init__(self, config: dict[str, Any], tensors: dict[str, Tensor]) -> None:
        own = config["chronos_config"]
        if config.get("dense_act_fn", "relu") != "relu" or config.get("is_gated_act"):
            raise ValueError("only a plain ReLU activation is supported")
        if own["input_patch_stride"] != own["input_patch_size"]:
            raise ValueError("overlapping patches are not supported")
        self.config, self.own, self.tensors = config, own, tensors
        self.levels = np.array(own["quantiles"], float)
        self.context: int = own["context_length"]
        self.patch: int = own["input_patch_size"]
        self.heads: int = config["num_heads"]

    @property
    @abstractmethod
    def reach(self) -> int:
        """The longest horizon of one pass."""

    @abstractmethod
    def forward(self, past: Array, future: Array) -> Array:
        """One pass on standardised values: (levels, rows, horizon)."""

    def predict(self, past: Array, future: Array) -> Array:
        """The quantiles (levels, rows, horizon) of what follows past (rows, time).

        future (rows, horizon) holds what is known of it. NaN marks the unknown in both.
        """
        parts = [self._pass(past, future[:, : self.reach])]
        # Further out, each decile is taken as what happened, and the forecasts are pooled.
        deciles = np.abs(self.levels - _DECILES[:, None]).argmin(axis=1)
        paths = [past] * len(deciles)
        for start in range(self.reach, future.shape[1], self.reach):
            known = future[:, start - self.reach : start]
            assumed = np.where(np.isnan(known), parts[-1][deciles], known)
            paths = [
                np.hstack(pair)[:, -self.context :] for pair in zip(paths, assumed, strict=True)
            ]
            pooled = [self._pass(path, future[:, start : start + self.reach]) for path in paths]
            parts.append(np.quantile(np.concatenate(pooled), self.levels, axis=0))
        return np.concatenate(parts, axis=2)

    def _pass(self, past: Array, future: Array) -> Array:
        past = past[:, -self.context :]
        seen = np.ma.masked_invalid(past)
        centre = seen.mean(axis=1, keepdims=True).filled(0)
        varies = seen.ptp(axis=1, keepdims=True).filled(0) > 0
        spread = seen.std(axis=1, keepdims=True).filled(0) * varies
        unit = np.where(spread > 0, spread, _LEAST_SPREAD)
        return centre + spread * self.forward((past - centre) / unit, (future - centre) / unit)

    def patches(self, values: Array) -> tuple[Tensor, Tensor]:
        """(rows, patches, patch) of values with 0 for a gap, and of 1 where there is no gap."""
        padded = np.pad(
            values, ((0, 0), (-values.shape[1] % self.patch, 0)), constant_values=np.nan
        )
        cut = padded.reshape(len(values), -1, self.patch).astype(np.float32)
        return np.nan_to_num(cut), (~np.isnan(cut)).astype(np.float32)

    def dense(self, name: str, x: Tensor) -> Tensor:
        """A linear layer over the last axis."""
        result = x.reshape(-1, x.shape[-1]) @ self.tensors[f"{name}.weight"].T
        if (bias := self.tensors.get(f"{name}.bias")) is not None:
            result += bias
        return result.reshape(*x.shape[:-1], -1)

    def norm(self, name: str, x: Tensor) -> Tensor:
        """x over its root mean square, times a learned gain."""
        square = np.einsum("...i,...i", x, x)[..., None] / x.shape[-1]
        result = x / np.sqrt(square + self.config.get("layer_norm_epsilon", 1e-6))
        result *= self.tensors[f"{name}.weight"]
        return result

    def perceptron(self, first: str, second: str, x: Tensor) -> Tensor:
        """Two layers with a ReLU between, on x (tokens, width)."""
        parts = []
        for block in blocks(len(x), TOKENS):
            hidden = self.dense(first, x[block])
            parts.append(self.dense(second, np.maximum(hidden, 0, out=hidden)))
        return np.concatenate(parts)

    def embed(self, name: str, x: Tensor) -> Tensor:
        """From patches (tokens, width) into the network, or out of it."""
        result = self.perceptron(f"{name}.hidden_layer", f"{name}.output_layer", x)
        result += self.dense(f"{name}.residual_layer", x)
        return result

    def by_head(self, x: Tensor) -> Tensor:
        """(rows, tokens, width) as (rows, heads, tokens, width of a head)."""
        return x.reshape(*x.shape[:2], self.heads, -1).swapaxes(1, 2)


def blocks(count: int, most: int) -> list[slice]:
    """Even parts of `count` things, of at most `most` each, or of one."""
    number = -(-count // max(most, 1))
    return [slice(count * i // number, count * (i + 1) // number) for i in range(number)]


def hide(visible: NDArray[np.bool_]) -> Tensor:
    """What `attend` adds to the scores so that only the visible (rows, keys) count."""
    return np.where(visible, np.float32(0), HIDDEN)[:, None, None]


def attend(query: Tensor, key: Tensor, value: Tensor, bias: Tensor | None) -> Tensor:
    """Attention without scaling, from `by_head`'s shape back to (rows, queries, width)."""
    scores = query @ key.swapaxes(2, 3)
    if bias is not None:
        scores += bias
    scores -= scores.max(axis=3, keepdims=True)
    # Below this a weight is nothing beside the largest, and would become a slow denormal.
    np.exp(np.maximum(scores, -60, out=scores), out=scores)
    mixed = scores @ value
    mixed /= scores.sum(axis=3, keepdims=True)
    return mixed.swapaxes(1, 2).reshape(len(query), query.shape[2], -1)
