"""The PyTorch networks, and the one loop that trains them all."""

import threading
from copy import deepcopy
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from sitecast.models.distributions import Array

_BATCHES_PER_EPOCH = 16
_MOST_VALIDATION_ROWS = 2000
_CHUNK = 4096  # rows predicted at once, which bounds the memory
_SEEDING = threading.Lock()  # initial weights come from PyTorch's one global generator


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


class _Recurrent(nn.Module):
    def __init__(self, cell: str, hidden: int, layers: int) -> None:
        super().__init__()
        self.cells = getattr(nn, cell)(1, hidden, layers, batch_first=True)

    def forward(self, sequence: Tensor) -> Tensor:
        return self.cells(sequence[..., None])[0][:, -1]


class _Convolutional(nn.Module):
    def __init__(self, hidden: int, layers: int, lags: int) -> None:
        super().__init__()
        self.stack = nn.Sequential()
        for layer in range(layers):
            self.stack.append(nn.ConstantPad1d((2 * 2**layer, 0), 0.0))
            self.stack.append(nn.Conv1d(hidden if layer else 1, hidden, 3, dilation=2**layer))
            self.stack.append(nn.ReLU())
        self.stack.extend([nn.Flatten(), nn.Linear(hidden * lags, hidden)])

    def forward(self, sequence: Tensor) -> Tensor:
        return self.stack(sequence[:, None])


class _Attention(nn.Module):
    def __init__(self, hidden: int, layers: int, lags: int) -> None:
        super().__init__()
        self.embedding = nn.Linear(1, hidden)
        self.positions = nn.Parameter(0.5 * torch.randn(lags, hidden))
        self.stack = nn.Sequential()
        for _ in range(layers):
            self.stack.append(
                nn.TransformerEncoderLayer(
                    hidden, 2, 2 * hidden, dropout=0.0, batch_first=True, norm_first=True
                )
            )

    def forward(self, sequence: Tensor) -> Tensor:
        return self.stack(self.embedding(sequence[..., None]) + self.positions)[:, -1]


class _Regressor(nn.Module):
    """An encoder of the lags; a head that adds calendar and covariates; a linear path beside."""

    def __init__(self, model: NetworkOptions, lags: int, inputs: int) -> None:
        super().__init__()
        self.lags = lags
        stacks = {"convolution": _Convolutional, "attention": _Attention}
        self.encoder: nn.Module = (
            stacks[model.encoder](model.hidden, model.layers, lags)
            if model.encoder in stacks
            else _Recurrent(model.encoder, model.hidden, model.layers)
        )
        self.head = nn.Sequential(
            nn.Linear(model.hidden + inputs - lags, model.hidden),
            nn.Tanh(),
            nn.Linear(model.hidden, 1),
        )
        self.linear = nn.Parameter(torch.zeros(inputs))

    def forward(self, inputs: Tensor) -> Tensor:
        state = self.encoder(inputs[:, : self.lags].flip(1))  # oldest first
        return self.head(torch.cat([state, inputs[:, self.lags :]], 1))[:, 0] + inputs @ self.linear

    @torch.no_grad()
    def predict(self, inputs: Array) -> Array:
        torch.set_num_threads(1)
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
    optimizer = torch.optim.Adam(
        network.parameters(), model.learning_rate, weight_decay=model.decay, fused=True
    )
    best, lowest, waited = deepcopy(network.state_dict()), np.inf, 0
    for _ in range(model.epochs):
        order = torch.tensor(rng.permutation(training))
        for batch in order.split(model.batch_size)[:_BATCHES_PER_EPOCH]:
            optimizer.zero_grad()
            nn.functional.mse_loss(network(x[batch]), y[batch]).backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0, foreach=True)
            optimizer.step()
        loss = np.mean((network.predict(inputs[validation]) - target[validation]) ** 2)
        waited += 1
        if loss < 0.999 * lowest:
            best, lowest, waited = deepcopy(network.state_dict()), loss, 0
        if waited >= model.patience:
            break
    network.load_state_dict(best)
    held_out = np.full(len(target), np.nan)
    held_out[validation] = network.predict(inputs[validation])
    return network, held_out


def _split(count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Every fourth block validates, so that the latest rows, and each pooled series, train too."""
    rows = np.arange(count)
    block = int(np.clip(count // 20, 1, 7))
    validation = rng.permutation(rows[rows[::-1] // block % 4 == 2])[:_MOST_VALIDATION_ROWS]
    return np.setdiff1d(rows, validation), validation
