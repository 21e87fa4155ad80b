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


class _Scikit(_CrossValidated):
    @abstractmethod
    def _estimator(self, rows: int, seed: int) -> Any:
        """An untrained scikit-learn regressor, for this many rows."""

    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        return self._estimator(len(target), seed).fit(inputs, target)


class LagRegression(_Scikit):
    """Any scikit-learn regressor on lags, the calendar and covariates."""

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


class XGBoost(_Scikit):
    """Gradient-boosted trees on lags, the calendar and covariates."""

    name = "xgboost"
    cost = 0.06

    trees: PositiveInt = Field(60, description="Boosting rounds.")
    depth: PositiveInt = Field(3, description="The depth of each tree.")
    learning_rate: float = Field(0.08, gt=0, le=1, description="The step of each round.")
    subsample: float = Field(0.8, gt=0, le=1, description="The share of rows that a tree sees.")
    min_leaf: PositiveInt = Field(4, description="The fewest rows in a leaf.")
    features: float = Field(1.0, gt=0, le=1, description="The share of inputs that a tree sees.")
    min_gain: float = Field(0.0, ge=0, description="The least fall in the loss for a split.")
    l1: float = Field(0.0, ge=0, description="The penalty on the leaves' absolute values.")
    l2: float = Field(1.0, ge=0, description="The penalty on the leaves' squared values.")
    patience: PositiveInt | None = Field(
        None,
        description="Stop after this many rounds without a gain on the last fifth of the rows.",
    )

    def _train(self, inputs: Array, target: Array, seed: int) -> Learner:
        booster = self._estimator(len(target), seed)
        if self.patience is None:
            return booster.fit(inputs, target)
        cut = 4 * len(target) // 5
        parts = [(inputs[:cut], target[:cut]), (inputs[cut:], target[cut:])]
        trial = self._estimator(cut, seed).set_params(early_stopping_rounds=self.patience)
        trial.fit(*parts[0], eval_set=parts, verbose=False)
        # The latest rows matter most to a forecast, so the rounds are run again on all of them.
        booster.rounds = trial.best_iteration + 1
        booster.losses = np.transpose([one["rmse"] for one in trial.evals_result().values()]) ** 2
        return booster.set_params(n_estimators=booster.rounds).fit(inputs, target)

    def _estimator(self, rows: int, seed: int) -> Any:
        from xgboost import XGBRegressor

        return XGBRegressor(
            n_estimators=self.trees,
            max_depth=self.depth,
            learning_rate=self.learning_rate,
            subsample=self.subsample,
            min_child_weight=self.min_leaf,
            colsample_bytree=self.features,
            gamma=self.min_gain,
            reg_alpha=self.l1,
            reg_lambda=self.l2,
            max_bin=64,
            n_jobs=1,
            random_state=seed,
        )


class RandomForest(_Scikit):
    """A random forest on lags, the calendar and covariates."""

    name = "random_forest"
    cost = 0.12

    trees: PositiveInt = Field(100, description="The number of trees.")
    min_leaf: PositiveInt = Field(4, description="The fewest rows in a leaf.")
    features: float = Field(0.5, gt=0, le=1, description="The share of inputs tried at a split.")
    max_rows: PositiveInt = Field(1000, description="The most rows drawn for one tree.")

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn.ensemble import RandomForestRegressor

        return RandomForestRegressor(
            self.trees,
            min_samples_leaf=self.min_leaf,
            max_features=self.features,
            max_samples=min(rows, self.max_rows),
            oob_score=self.trees >= 30,
            n_jobs=1,
            random_state=seed,
        )

    def _train_and_test(
        self, inputs: Array, target: Array, lags: int, seed: int
    ) -> tuple[Learner, Array]:
        """Out-of-bag predictions cost no further training, given trees enough to cover each row."""
        forest = self._estimator(len(target), seed)
        if not forest.oob_score:
            return super()._train_and_test(inputs, target, lags, seed)
        return forest.fit(inputs, target), forest.oob_prediction_


class CART(_Scikit):
    """One regression tree on lags, the calendar and covariates."""

    name = "cart"
    cost = 0.01

    depth: PositiveInt = Field(5, description="The greatest depth of the tree.")
    min_leaf: PositiveInt = Field(8, description="The fewest rows in a leaf.")
    pruning: float = Field(
        0.005, ge=0, description="The share of the variance that a split has to explain."
    )

    def _estimator(self, rows: int, seed: int) -> Any:
        from sklearn.tree import DecisionTreeRegressor

        return DecisionTreeRegressor(
            max_depth=self.depth,
            min_samples_leaf=self.min_leaf,
            ccp_alpha=self.pruning,
            random_state=seed,
        )


class KNN(_Scikit):
    """What followed the most similar stretches of the past (k nearest neighbours)."""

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


class SVR(_Scikit):
    """Support vector regression on lags, the calendar and covariates."""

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


class TDNN(_Scikit):
    """A time-delay neural network: a feed-forward network on lags, calendar and covariates."""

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
    """An extreme learning machine: a random hidden layer, then ridge regression."""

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
