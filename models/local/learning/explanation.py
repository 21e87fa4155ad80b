"""What a trained learner relies on: permutation importance, partial dependence and its tree.

Inputs and predictions are shown in the units of the data, less its seasonal pattern. Where the
level moves, lags and predictions are departures from it.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from sitecast.models.distributions import Array
from sitecast.models.local.learning.design import Design
from sitecast.models.tables import Chart, Charted, Table, rows_of

Predict = Callable[[Array], Array]

_SHUFFLES = 10
_MOST_ROWS = 200
_GRID = np.linspace(0.05, 0.95, 12)


def permutation_importance(
    predict: Predict, inputs: Array, target: Array, features: Mapping[str, Sequence[int]], seed: int
) -> Table:
    """By how many percent the mean squared error grows when a feature's columns are shuffled."""
    inputs, target = inputs[-_MOST_ROWS:], target[-_MOST_ROWS:]
    rng = np.random.default_rng(seed)
    error = max(float(np.mean((predict(inputs) - target) ** 2)), 1e-12)
    order = np.concatenate([rng.permutation(len(target)) for _ in range(_SHUFFLES)])
    rows = []
    for name, columns in features.items():
        shuffled = np.tile(inputs, (_SHUFFLES, 1))
        shuffled[:, columns] = inputs[order][:, columns]
        errors = predict(shuffled).reshape(_SHUFFLES, -1) - target
        growth = 100 * (np.mean(errors**2, axis=1) / error - 1)
        rows += rows_of(feature=name, mse_increase=growth.mean(), sd=growth.std(ddof=1))
    rows.sort(key=lambda row: -row["mse_increase"])
    return Charted(rows, Chart("bars", "feature", ("mse_increase",)))


def partial_dependence(predict: Predict, design: Design) -> Table:
    """The mean prediction with one lag or covariate held at each of some values (Friedman 2001)."""
    inputs = design.table()[0]
    inputs = inputs[:: -(-len(inputs) // _MOST_ROWS)]
    origins, units = design.input_units()
    rows = []
    for name, columns in design.features.items():
        first = columns[0]
        if name.startswith("season") or not np.ptp(inputs[:, first]):
            continue
        grid = np.unique(np.quantile(inputs[:, first], _GRID))
        moved = np.tile(inputs, (len(grid), 1, 1))
        # A covariate's anomaly moves by as much as the covariate does.
        moves = (grid[:, None] - inputs[:, first]) * units[first]
        moved[..., columns] += moves[..., None] / units[columns]
        means = predict(np.concatenate(moved)).reshape(len(grid), -1).mean(axis=1)
        values = origins[first] + units[first] * grid
        rows += rows_of(feature=name, value=values, prediction=design.origin + design.unit * means)
    return Charted(rows, Chart("lines", "value", ("prediction",), panel="feature"))


def tree_nodes(tree: Any, design: Design) -> Table:
    """The nodes of a scikit-learn tree, each with the rule that leads to it from its parent."""
    origins, units = design.input_units()
    rows = rows_of(
        node=np.arange(tree.node_count),
        parent=np.array(None),
        rule="all",
        prediction=design.origin + design.unit * tree.value[:, 0, 0],
        rows=tree.n_node_samples,
    )
    for node in np.flatnonzero(tree.children_left >= 0).tolist():
        k = tree.feature[node]
        threshold = origins[k] + units[k] * tree.threshold[node]
        for children, side in ((tree.children_left, "≤"), (tree.children_right, ">")):
            rule = f"{design.names[k]} {side} {threshold:.4g}"
            rows[children[node]] |= {"parent": node, "rule": rule}
    return Charted(rows, Chart("tree", "rule", ("prediction", "rows")))


def learning_curve(losses: Array, design: Design) -> Table:
    """From mean squared errors (rounds, 2): on the training rows, and on those held out."""
    training, validation = design.unit * np.sqrt(losses.T)
    steps = np.arange(1, len(losses) + 1)
    rows = rows_of(round=steps, training_rmse=training, validation_rmse=validation)
    return Charted(rows, Chart("lines", "round", ("training_rmse", "validation_rmse")))
