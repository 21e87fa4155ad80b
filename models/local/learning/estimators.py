"""The machine learning models. Each is `LagModel` with one estimator."""

from abc import abstractmethod
from dataclasses import dataclass
from importlib import import_module
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, JsonValue, PositiveFloat, PositiveInt, model_validator

from sitecast.models.distributions import Array
from sitecast.models.local.learning.lagged import LagModel, Learner

_FOLDS = 3


class _CrossValidated(LagModel):
    @abstractmethod
    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        """Trains on inputs (rows, inputs) and target (rows,)."""

    def _train_and_test(
        self, inputs: Array, target: Array, lags: int, seed: int
    ) -> tuple[Learner, Array]:
        """Blocked cross-validation, which is valid while the errors are uncorrelated."""
        held_out = np.empty(len(target))
        for fold in np.array_split(np.arange(len(target)), _FOLDS):
            learner = self._train(np.delete(inputs, fold, axis=0), np.delete(target, fold), seed)
            held_out[fold] = learner.predict(inputs[fold])
        return self._train(inputs, target, seed), held_out


class ScikitModel(_CrossValidated):
    """A `LagModel` whose learner is a scikit-learn regressor."""

    @abstractmethod
    def _estimator(self, rows: int, seed: int) -> Any:
        """An untrained scikit-learn regressor, for this many rows."""

    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        return self._estimator(len(target), seed).fit(inputs, target)


class LagRegression(ScikitModel):
    """Any scikit-learn regressor on lags, the calendar and covariates.

    `estimator` names the class, and `settings` holds its arguments. The default is a Bayesian
    ridge regression: a linear autoregression that chooses its own shrinkage.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> LagRegression(estimator="sklearn.linear_model.Ridge", lags=5).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "lag_regression"
    cost = 0.01

    estimator: str = Field(
        "sklearn.linear_model.BayesianRidge", description="The regressor's module and class."
    )
    settings: dict[str, JsonValue] = Field({}, description="The regressor's own arguments.")

    @model_validator(mode="after")
    def _check_estimator(self) -> Self:
        if self.model_fields_set & {"estimator", "settings"}:
            self._estimator(0, 0)
        return self

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn.base import RegressorMixin

        module, _, attribute = self.estimator.rpartition(".")
        try:
            cls = getattr(import_module(module), attribute)
        except (ImportError, AttributeError, ValueError, TypeError):
            cls = None
        if not (isinstance(cls, type) and issubclass(cls, RegressorMixin)):
            raise ValueError(
                f"'{self.estimator}' is not a scikit-learn regressor that can be imported, "
                "as sklearn.linear_model.Ridge is"
            )
        try:
            estimator = cls(**self.settings)
        except TypeError as error:
            raise ValueError(f"the settings do not suit {attribute}: {error}") from None
        ours = {"random_state": seed, "n_jobs": 1}
        unset = (ours.keys() & estimator.get_params().keys()) - self.settings.keys()
        return estimator.set_params(**{key: ours[key] for key in unset})


class KNN(ScikitModel):
    """What followed the most similar stretches of the past (k nearest neighbours).

    The forecast averages what came after the `neighbors` rows whose inputs lie nearest, by
    Euclidean distance, to the latest.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> KNN(neighbors=3, lags=5).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "knn"
    cost = 0.01

    neighbors: PositiveInt | None = Field(
        None, description="How many are averaged. Default: the square root of the rows."
    )
    weights: Literal["uniform", "distance"] = Field(
        "distance", description="Whether nearer neighbours count for more."
    )

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn.neighbors import KNeighborsRegressor

        count = min(self.neighbors or round(rows**0.5), rows)
        return KNeighborsRegressor(count, weights=self.weights, algorithm="brute")


class SVR(ScikitModel):
    """Support vector regression on lags, the calendar and covariates.

    It minimises |w|² / 2 + c Σ max(0, |error| - epsilon), where w are the weights in the space of
    the `kernel` (Vapnik 1995). The target has unit variance.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> SVR(c=10, epsilon=0.05).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "svr"
    cost = 0.01

    kernel: Literal["rbf", "linear", "poly", "sigmoid"] = Field("rbf", description="The kernel.")
    c: PositiveFloat = Field(1.0, description="The cost C of an error outside the tube.")
    epsilon: float = Field(0.1, ge=0, description="The tube's half-width, in standard deviations.")
    gamma: PositiveFloat | None = Field(
        None, description="The kernel's coefficient. Default: from the inputs' count and variance."
    )
    max_rows: PositiveInt = Field(
        1500, description="Only the latest rows are used, as the work grows with their square."
    )

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn import svm

        gamma = self.gamma or "scale"
        return svm.SVR(
            kernel=self.kernel, C=self.c, epsilon=self.epsilon, gamma=gamma, max_iter=200_000
        )

    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        return super()._train(inputs[-self.max_rows :], target[-self.max_rows :], seed)


class TDNN(ScikitModel):
    """A time-delay neural network: a feed-forward network on lags, calendar and covariates.

    One network with `hidden` units, trained by L-BFGS under the weight penalty `decay`. Unlike
    `nnar` it works on departures from a level, so it can follow a trend.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> TDNN(hidden=(4, 2), lags=5).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "tdnn"
    cost = 0.06

    hidden: PositiveInt | Annotated[tuple[PositiveInt, ...], Field(min_length=1)] = Field(
        6, description="The hidden units, or a list of them for each layer."
    )
    activation: Literal["tanh", "logistic", "relu"] = Field(
        "tanh", description="The hidden units' function."
    )
    decay: float = Field(2.0, ge=0, description="The penalty on the squared weights.")
    iterations: PositiveInt = Field(60, description="The most L-BFGS iterations.")

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn.neural_network import MLPRegressor

        return MLPRegressor(
            hidden_layer_sizes=self.hidden,
            activation=self.activation,
            solver="lbfgs",
            alpha=self.decay,
            max_iter=self.iterations,
            random_state=seed,
        )


@dataclass
class _RandomLayer:
    weights: Array
    biases: Array
    output: Any

    def hidden(self, inputs: Array) -> Array:
        return np.tanh(inputs @ self.weights + self.biases)

    def predict(self, inputs: Array) -> Array:
        return self.output.predict(self.hidden(inputs))


class ELM(_CrossValidated):
    """An extreme learning machine: a random hidden layer, then ridge regression.

        f(z) = b · tanh(W z + c)

    W and c are drawn once for the `hidden` units, and only b is estimated (Huang et al. 2006).

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> ELM(hidden=20).fit(y).forecast(3).point.shape
    (3,)
    """

    name = "elm"
    cost = 0.015

    hidden: PositiveInt = Field(50, description="The hidden units.")
    penalty: PositiveFloat | None = Field(
        None, description="The ridge penalty. Default: by leave-one-out cross-validation."
    )

    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        from sklearn.linear_model import RidgeCV

        rng, count = np.random.default_rng(seed), inputs.shape[1]
        network = _RandomLayer(
            rng.normal(0, count**-0.5, (count, self.hidden)),
            rng.normal(0, 1, self.hidden),
            RidgeCV([self.penalty] if self.penalty else np.logspace(-2, 3, 6)),
        )
        network.output.fit(network.hidden(inputs), target)
        return network
