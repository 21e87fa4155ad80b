"""The forward pass of Chronos-Bolt, in NumPy: a T5 whose decoder takes a single step."""

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.pretrained.checkpoint import Tensor
from sitecast.models.pretrained.network import TOKENS, Network, attend, blocks, hide


class Bolt(Network):
    """An encoder and decoder of one row at a time, without covariates."""

    related = False

    @property
    def reach(self) -> int:
        return self.own["prediction_length"]

    def forward(self, past: Array, future: Array) -> Array:
        parts = blocks(len(past), 4 * TOKENS * self.patch // past.shape[1])
        output = np.concatenate([self._decode(*self._encode(past[part])) for part in parts])
        by_level = output.reshape(len(past), len(self.levels), -1).swapaxes(0, 1)
        return by_level[..., : future.shape[1]].astype(float)

    def _encode(self, past: Array) -> tuple[Tensor, Tensor]:
        """The tokens (rows, tokens, width), and the bias that hides the empty ones."""
        patches, seen = self.patches(past)
        features = np.concatenate([patches, seen], axis=2).reshape(-1, 2 * self.patch)
        tokens = self.embed("input_patch_embedding", features).reshape(*seen.shape[:2], -1)
        used = np.asarray(seen.any(axis=2))
        if self.own.get("use_reg_token"):
            tokens = np.insert(tokens, used.shape[1], self.tensors["shared.weight"][1], axis=1)
            used = np.insert(used, used.shape[1], True, axis=1)
        bias = hide(used) + self._distances(used.shape[1])
        for index in range(self.config["num_layers"]):
            layer = f"encoder.block.{index}.layer"
            x = self.norm(f"{layer}.0.layer_norm", tokens)
            tokens += self._attention(f"{layer}.0.SelfAttention", x, x, bias)
            tokens += self._feed(f"{layer}.1", tokens)
        return self.norm("encoder.final_layer_norm", tokens), hide(used)

    def _decode(self, encoded: Tensor, bias: Tensor) -> Tensor:
        start = self.tensors["shared.weight"][self.config["decoder_start_token_id"]]
        token = np.tile(start, (len(encoded), 1, 1))
        for index in range(self.config["num_decoder_layers"]):
            layer = f"decoder.block.{index}.layer"
            own = f"{layer}.0.SelfAttention"  # a token alone has only itself to attend to
            x = self.norm(f"{layer}.0.layer_norm", token)
            token += self.dense(f"{own}.o", self.dense(f"{own}.v", x))
            x = self.norm(f"{layer}.1.layer_norm", token)
            token += self._attention(f"{layer}.1.EncDecAttention", x, encoded, bias)
            token += self._feed(f"{layer}.2", token)
        final = self.norm("decoder.final_layer_norm", token[:, 0])
        return self.embed("output_patch_embedding", final)

    def _attention(self, name: str, x: Tensor, source: Tensor, bias: Tensor) -> Tensor:
        query = self.by_head(self.dense(f"{name}.q", x))
        key, value = (self.by_head(self.dense(f"{name}.{part}", source)) for part in "kv")
        return self.dense(f"{name}.o", attend(query, key, value, bias))

    def _feed(self, layer: str, tokens: Tensor) -> Tensor:
        x = self.norm(f"{layer}.layer_norm", tokens).reshape(-1, tokens.shape[2])
        name = f"{layer}.DenseReluDense"
        return self.perceptron(f"{name}.wi", f"{name}.wo", x).reshape(tokens.shape)

    def _distances(self, length: int) -> Tensor:
        """T5's learned bias (heads, queries, keys): near offsets each, far ones by logarithm."""
        table = self.tensors["encoder.block.0.layer.0.SelfAttention.relative_attention_bias.weight"]
        side, near = len(table) // 2, len(table) // 4
        offset = np.arange(length) - np.arange(length)[:, None]
        distance = np.abs(offset)
        farthest = self.config.get("relative_attention_max_distance", 128)
        share = np.log2(np.maximum(distance, near) / near) / np.log2(farthest / near)
        far = np.minimum(near + (share * (side - near)).astype(int), side - 1)
        bucket = np.where(distance < near, distance, far) + side * (offset > 0)
        return np.moveaxis(table[bucket], 2, 0)
