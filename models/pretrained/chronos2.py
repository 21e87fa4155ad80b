"""The forward pass of Chronos-2 (Ansari et al. 2025), in NumPy.

A token is a patch of one row. Each layer attends along a row, then across the rows at one time.
Patches with no value are never computed, and the last layer computes only the horizon's.
"""

import numpy as np
from numpy.typing import NDArray

from sitecast.models.distributions import Array
from sitecast.models.pretrained.checkpoint import Tensor
from sitecast.models.pretrained.network import TOKENS, Network, attend, blocks, hide

Slots = NDArray[np.int64]  # where each patch's token is in the list of tokens; -1 for none


class Chronos2(Network):
    """An encoder over related rows, some of which may have a known future."""

    related = True

    @property
    def reach(self) -> int:
        return self.own.get("max_output_patches", 1) * self.patch

    def forward(self, past: Array, future: Array) -> Array:
        rows, horizon = future.shape
        ahead = -(-horizon // self.patch)
        future = np.pad(future, ((0, 0), (0, -horizon % self.patch)), constant_values=np.nan)
        values, squashed = np.hstack([past, future]), self.own.get("use_arcsinh", False)
        tokens, slots = self._tokens(np.arcsinh(values) if squashed else values, ahead)
        turns = self._turns(slots.shape[1])
        layers = self.config["num_layers"]
        for index in range(layers):
            layer, last = f"encoder.block.{index}.layer", index == layers - 1
            self._attend(f"{layer}.0", tokens, slots, turns, first=-ahead if last else 0)
            if last:
                tokens = tokens[slots[:, -ahead:].ravel()]
                slots = np.arange(len(tokens)).reshape(rows, ahead)
            self._attend(f"{layer}.1", tokens, slots.T[(slots >= 0).any(axis=0)])
            for block in blocks(len(tokens), TOKENS):
                x = self.norm(f"{layer}.2.layer_norm", tokens[block])
                tokens[block] += self.perceptron(f"{layer}.2.mlp.wi", f"{layer}.2.mlp.wo", x)
        output = self.embed("output_patch_embedding", self.norm("encoder.final_layer_norm", tokens))
        by_level = np.moveaxis(output.reshape(rows, ahead, -1, self.patch), 2, 0)
        quantiles = by_level.reshape(len(self.levels), rows, -1)[..., :horizon].astype(float)
        return np.sinh(quantiles) if squashed else quantiles

    def _tokens(self, values: Array, ahead: int) -> tuple[Tensor, Slots]:
        """The tokens (tokens, width) of values whose last `ahead` patches are the future."""
        patches, seen = self.patches(values)
        behind = patches.shape[1] - ahead
        steps = np.arange(-behind * self.patch, ahead * self.patch, dtype=np.float32)
        clock = steps.reshape(-1, self.patch) / self.own.get("time_encoding_scale", self.context)
        used = seen.any(axis=2) | (np.arange(behind + ahead) >= behind)
        features = np.concatenate([np.broadcast_to(clock, seen.shape), patches, seen], axis=2)
        tokens = self.embed("input_patch_embedding", features[used])
        slots = np.full(used.shape, -1)
        slots[used] = np.arange(len(tokens))
        if self.own.get("use_reg_token"):  # a learned token that parts the past from the future
            slots = np.insert(slots, behind, len(tokens) + np.arange(len(slots)), axis=1)
            tokens = np.vstack([tokens, np.tile(self.tensors["shared.weight"][1], (len(slots), 1))])
        return tokens, slots

    def _turns(self, length: int) -> tuple[Tensor, Tensor]:
        """The cosines and signed sines (length, width of a head) of the rotary positions."""
        width = self.config["d_kv"]
        speeds = self.config.get("rope_theta", 1e4) ** -(np.arange(0, width, 2) / width)
        angles = np.outer(np.arange(length), speeds).astype(np.float32)
        return np.tile(np.cos(angles), 2), np.hstack([-np.sin(angles), np.sin(angles)])

    def _attend(
        self,
        layer: str,
        tokens: Tensor,
        slots: Slots,
        turns: tuple[Tensor, Tensor] | None = None,
        first: int = 0,
    ) -> None:
        """Adds attention within each row of slots to the tokens from column `first` on."""
        name = f"{layer}.self_attention"
        for block in blocks(len(slots), TOKENS // slots.shape[1]):
            used = slots[block] >= 0
            x = self.norm(f"{layer}.layer_norm", tokens[slots[block][used]])
            asking = used[:, first:]
            if slots.shape[1] == 1:  # a token alone has only itself to attend to
                mixed = self.dense(f"{name}.v", x)
            else:
                askers = _spread(x, used)[:, first:][asking] if first else x
                query = self.by_head(_spread(self.dense(f"{name}.q", askers), asking))
                key = self.by_head(_spread(self.dense(f"{name}.k", x), used))
                value = self.by_head(_spread(self.dense(f"{name}.v", x), used))
                if turns:
                    _rotate(query, turns[0][first:], turns[1][first:])
                    _rotate(key, *turns)
                mixed = attend(query, key, value, None if used.all() else hide(used))[asking]
            tokens[slots[block, first:][asking]] += self.dense(f"{name}.o", mixed)


def _spread(x: Tensor, used: NDArray[np.bool_]) -> Tensor:
    """A list of tokens on its grid (*used.shape, width), with zeros between."""
    if used.all():
        return x.reshape(*used.shape, -1)
    grid = np.zeros((*used.shape, x.shape[1]), np.float32)
    grid[used] = x
    return grid


def _rotate(x: Tensor, cosines: Tensor, sines: Tensor) -> None:
    """Turns each pair of a head's first and second half by its position's angle, in place."""
    swapped = np.roll(x, x.shape[-1] // 2, axis=-1)
    swapped *= sines
    x *= cosines
    x += swapped
