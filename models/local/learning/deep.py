"""The deep learning models. PyTorch is imported only when one is fitted."""

from importlib.util import find_spec
from typing import ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from sitecast.models.base import Fitted, Training
from sitecast.models.distributions import Array
from sitecast.models.local.learning.lagged import LagModel, Learner
from sitecast.models.local.learning.pooled import fit_pooled


class Network(LagModel):
    """A network that reads the latest values as a sequence."""

    encoder: ClassVar[str]

    lags: PositiveInt | None = Field(
        None, description="How many past values the network reads. Default: by length and season."
    )
    hidden: PositiveInt = Field(16, description="The width of each layer.")
    layers: PositiveInt = Field(1, description="The number of layers.")
    epochs: PositiveInt = Field(60, description="The most epochs, each of up to 16 batches.")
    patience: PositiveInt = Field(8, description="Stop after this many epochs without a gain.")
    batch_size: PositiveInt = Field(64, description="The rows in a batch.")
    learning_rate: PositiveFloat = Field(0.01, description="The optimizer's step size.")
    decay: float = Field(0.001, ge=0, description="The penalty on the squared weights.")
    l1: float = Field(0.0, ge=0, description="The penalty on the absolute weights.")
    dropout: float = Field(0.0, ge=0, lt=1, description="The share of units dropped in training.")
    optimizer: Literal["adam", "rmsprop", "sgd"] = Field(
        "adam", description="What takes the steps."
    )
    loss: Literal["mse", "mae", "huber"] = Field("mse", description="What the training minimises.")
    activation: Literal["tanh", "relu", "sigmoid"] = Field(
        "tanh", description="The function of the dense layer before the output."
    )
    pooled: bool = Field(False, description="Train one network on all the series of a group.")

    @model_validator(mode="after")
    def _check_torch(self) -> Self:
        if find_spec("torch") is None:
            raise ValueError(
                'PyTorch is not installed. Run pip install ".[deep]" in a clone of Sitecast'
            )
        return self

    @property
    def joint(self) -> bool:  # type: ignore[override]
        return self.pooled

    def choose_lags(self, length: int, periods: tuple[float, ...]) -> list[int]:
        return list(range(1, max(super().choose_lags(length, periods)) + 1))

    def _fit(self, data: Training) -> Fitted:
        return fit_pooled(self, data) if self.pooled else super()._fit(data)

    def _train_and_test(
        self, inputs: Array, target: Array, lags: int, seed: int
    ) -> tuple[Learner, Array]:
        from sitecast.models.local.learning.deep_training import NetworkOptions, train

        given = self.model_dump(include=set(NetworkOptions._fields))
        options = NetworkOptions(self.encoder, **given)
        return train(options, inputs, target, lags, seed)


class RNN(Network):
    """A simple (Elman) recurrent network. Needs the deep extra.

        h[t] = tanh(W y[t] + U h[t - 1] + b)

    A dense layer reads the last state, with the calendar and covariates (Elman 1990).

    >>> RNN(hidden=32, lags=12).fit(y, period=12).forecast(12)  # doctest: +SKIP
    """

    name = "rnn"
    encoder = "RNN"
    cost = 0.1


class LSTM(Network):
    """A long short-term memory network. Needs the deep extra.

    Input, forget and output gates guard a cell that carries the past along the `lags` (Hochreiter
    and Schmidhuber 1997).

    >>> LSTM(hidden=32, dropout=0.1).fit(y, period=12).forecast(12)  # doctest: +SKIP
    """

    name = "lstm"
    encoder = "LSTM"
    cost = 0.1


class GRU(Network):
    """A network of gated recurrent units. Needs the deep extra.

    An update gate and a reset gate do the work of an LSTM's three (Cho et al. 2014).

    >>> GRU(layers=2, optimizer="rmsprop").fit(y, period=12).forecast(12)  # doctest: +SKIP
    """

    name = "gru"
    encoder = "GRU"
    cost = 0.15


class CNN(Network):
    """A network of dilated causal convolutions. Needs the deep extra.

    Each layer has `hidden` filters of `kernel_size` values, which lie twice as far apart as in the
    layer before.

    >>> CNN(kernel_size=2, pooling="average").fit(y, period=12).forecast(12)  # doctest: +SKIP
    """

    name = "cnn"
    encoder = "convolution"
    cost = 0.1

    layers: PositiveInt = Field(2, le=10, description="The number of layers.")
    kernel_size: int = Field(3, ge=2, le=32, description="The values that one filter reads.")
    pooling: Literal["none", "average", "max"] = Field(
        "none", description="Keep the filters' outputs at every lag, or their mean or maximum."
    )


class Transformer(Network):
    """A transformer encoder. Needs the deep extra.

    Each lag is embedded in `hidden` dimensions with a learned position, and attends to the others
    through `heads` heads (Vaswani et al. 2017).

    >>> Transformer(hidden=64, heads=4).fit(y, period=12).forecast(12)  # doctest: +SKIP
    """

    name = "transformer"
    encoder = "attention"
    cost = 0.2

    heads: PositiveInt = Field(2, description="The attention heads. They divide `hidden`.")
    feed_forward: PositiveInt | None = Field(
        None, description="The width of the feed-forward layers. Default: twice `hidden`."
    )

    @model_validator(mode="after")
    def _check_heads(self) -> Self:
        if self.hidden % self.heads:
            raise ValueError(f"hidden ({self.hidden}) must be a multiple of heads ({self.heads})")
        return self
