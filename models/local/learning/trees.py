"""The tree learners: boosting, a random forest and one tree."""

from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from sitecast.models.distributions import Array
from sitecast.models.local.learning.estimators import ScikitModel
from sitecast.models.local.learning.lagged import Learner


class XGBoost(ScikitModel):
    """Gradient-boosted trees on lags, the calendar and covariates.

    Each of `trees` rounds fits a tree to what the earlier ones left (Chen and Guestrin 2016). The
    loss is the squared error plus, for each leaf of value w,

        min_gain + l1 |w| + l2 w² / 2

    With `patience`, the last fifth of the rows chooses the number of rounds.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> fitted = XGBoost(trees=200, patience=5, l1=0.1).fit(y)
    >>> list(fitted.tables()["learning_curve"][0])
    ['round', 'training_rmse', 'validation_rmse']
    """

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


class RandomForest(ScikitModel):
    """A random forest on lags, the calendar and covariates.

    The mean of `trees` trees, each grown on a bootstrap sample and offered a share `features` of
    the inputs at a split (Breiman 2001). Out-of-bag errors set the intervals.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> fitted = RandomForest(trees=30).fit(y)
    >>> list(fitted.tables()["permutation_importance"][0])
    ['feature', 'mse_increase', 'sd']
    """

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


class CART(ScikitModel):
    """One regression tree on lags, the calendar and covariates.

    Each split most reduces the squared error, down to `depth`, and splits that explain less than
    `pruning` are cut back (Breiman et al. 1984). The table `tree` holds its rules.

    >>> y = [10 + t % 5 + t / 10 for t in range(60)]
    >>> fitted = CART(depth=2).fit(y)
    >>> list(fitted.tables()["tree"][0])
    ['node', 'parent', 'rule', 'prediction', 'rows']
    """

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
