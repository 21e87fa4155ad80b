"""The PyTorch networks, and the one loop that trains them all."""

import threading
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sitecast.models.distributions import Array

_BATCHES_PER_EPOCH = 16
_MOST_VALIDATION_ROWS = 2000
_CHUNK = 4096  # rows predicted at once, which bounds the memory
_SEEDING = threading.Lock()  # initial weights and dropout come from PyTorch's one global generator
_ACTIVATIONS = {"tanh": nn.Tanh, "relu": nn.ReLU, "sigmoid": nn.Sigmoid}
_POOLS: dict[str, Any] = {
    "none": nn.Identity,
    "average": nn.AdaptiveAvgPool1d,
    "max": nn.AdaptiveMaxPool1d,
}
_LOSSES = {"mse": nn.MSELoss, "mae": nn.L1Loss, "huber": nn.HuberLoss}
_OPTIMIZERS: dict[str, Any] = {
    "adam": partial(torch.optim.Adam, fused=True),
    "rmsprop": torch.optim.RMSprop,
    "sgd": partial(torch.optim.SGD, momentum=0.9),
}


class NetworkOptions(NamedTuple):
    """What the training reads of a deep model."""

    encoder: str
    hidden: int
    layers: int
    epochs: int
    patience: int
    batch_size: int
    learning_rate: float
    decay: float
    l1: float
    dropout: float
    optimizer: str
    loss: str
    activation: str
    kernel_size: int = 3
    pooling: str = "none"
    heads: int = 2
    feed_forward: int | None = None


class _Recurrent(nn.Module):
    def __init__(self, cell: str, hidden: int, layers: int) -> None:
        super().__init__()
        self.cells = getattr(nn, cell)(1, hidden, layers, batch_first=True)

    def forward(self, sequence: Tensor) -> Tensor:
        return self.cells(sequence[..., None])[0][:, -1]


class _Convolutional(nn.Module):
    def __init__(self, model: NetworkOptions, lags: int) -> None:
        super().__init__()
        hidden, size = model.hidden, model.kernel_size
        self.stack = nn.Sequential()
        for layer in range(model.layers):
            self.stack.append(nn.ConstantPad1d(((size - 1) * 2**layer, 0), 0.0))
            self.stack.append(nn.Conv1d(hidden if layer else 1, hidden, size, dilation=2**layer))
            self.stack.append(nn.ReLU())
        kept = lags if model.pooling == "none" else 1
        self.stack.extend(
            [_POOLS[model.pooling](1), nn.Flatten(), nn.Linear(hidden * kept, hidden)]
        )

    def forward(self, sequence: Tensor) -> Tensor:
        return self.stack(sequence[:, None])


class _Attention(nn.Module):
    def __init__(self, model: NetworkOptions, lags: int) -> None:
        super().__init__()
        hidden, wide = model.hidden, model.feed_forward or 2 * model.hidden
        self.embedding = nn.Linear(1, hidden)
        self.positions = nn.Parameter(0.5 * torch.randn(lags, hidden))
        self.stack = nn.Sequential()
        for _ in range(model.layers):
            self.stack.append(
                nn.TransformerEncoderLayer(
                    hidden, model.heads, wide, model.dropout, batch_first=True, norm_first=True
                )
            )

    def forward(self, sequence: Tensor) -> Tensor:
        return self.stack(self.embedding(sequence[..., None]) + self.positions)[:, -1]


class _Regressor(nn.Module):
    """An encoder of the lags; a head that adds calendar and covariates; a linear path beside.

    losses: (epochs, 2) mean squared errors in training and validation. rounds: the best epoch.
    """

    losses: Array
    rounds: int

    def __init__(self, model: NetworkOptions, lags: int, inputs: int) -> None:
        super().__init__()
        self.lags = lags
        stacks = {"convolution": _Convolutional, "attention": _Attention}
        self.encoder: nn.Module = (
            stacks[model.encoder](model, lags)
            if model.encoder in stacks
            else _Recurrent(model.encoder, model.hidden, model.layers)
        )
        self.head = nn.Sequential(
            nn.Linear(model.hidden + inputs - lags, model.hidden),
            _ACTIVATIONS[model.activation](),
            nn.Linear(model.hidden, 1),
        )
        self.dropout = nn.Dropout(model.dropout)
        self.linear = nn.Parameter(torch.zeros(inputs))

    def forward(self, inputs: Tensor) -> Tensor:
        state = self.dropout(self.encoder(inputs[:, : self.lags].flip(1)))  # oldest first
        return self.head(torch.cat([state, inputs[:, self.lags :]], 1))[:, 0] + inputs @ self.linear

    @torch.no_grad()
    def predict(self, inputs: Array) -> Array:
        torch.set_num_threads(1)
        self.eval()
        rows = torch.tensor(inputs, dtype=torch.float32)
        return torch.cat([self(chunk) for chunk in rows.split(_CHUNK)]).double().numpy()


def train(
    model: NetworkOptions, inputs: Array, target: Array, lags: int, seed: int
) -> tuple[_Regressor, Array]:
    """The network at its best epoch, and its predictions of the validation rows (NaN elsewhere).

    inputs: (rows, inputs), of which the first `lags` are the sequence, newest first.
    """
    torch.set_num_threads(1)
    with _SEEDING, torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = _Regressor(model, lags, inputs.shape[1])
        rng = np.random.default_rng(seed)
        training, validation = _split(len(target), rng)
        x, y = (torch.tensor(values, dtype=torch.float32) for values in (inputs, target))
        optimizer = _OPTIMIZERS[model.optimizer](
            network.parameters(), model.learning_rate, weight_decay=model.decay
        )
        best, lowest, network.rounds, losses = deepcopy(network.state_dict()), np.inf, 0, []
        for epoch in range(1, model.epochs + 1):
            order = torch.tensor(rng.permutation(training))
            batches = order.split(model.batch_size)[:_BATCHES_PER_EPOCH]
            seen = np.mean([_step(model, network, optimizer, x[b], y[b]) for b in batches])
            loss = np.mean((network.predict(inputs[validation]) - target[validation]) ** 2)
            losses.append((seen, loss))
            if loss < 0.999 * lowest:
                best, lowest, network.rounds = deepcopy(network.state_dict()), loss, epoch
            if epoch - network.rounds >= model.patience:
                break
    network.load_state_dict(best)
    network.losses = np.array(losses)
    held_out = np.full(len(target), np.nan)
    held_out[validation] = network.predict(inputs[validation])
    return network, held_out


def _step(
    model: NetworkOptions, network: _Regressor, optimizer: Any, x: Tensor, y: Tensor
) -> float:
    """Trains on one batch, and gives its mean squared error."""
    network.train()
    optimizer.zero_grad()
    predicted = network(x)
    loss = _LOSSES[model.loss]()(predicted, y)
    if model.l1:
        loss = loss + model.l1 * sum(weights.abs().sum() for weights in network.parameters())
    loss.backward()
    nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
    optimizer.step()
    return float((predicted.detach() - y).square().mean())


def _split(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Every fourth block validates, so that the latest rows, and each pooled series, train too."""
    rows = np.arange(count)
    block = int(np.clip(count // 20, 1, 7))
    validation = rng.permutation(rows[rows[::-1] // block % 4 == 2])[:_MOST_VALIDATION_ROWS]
    return np.setdiff1d(rows, validation), validation
