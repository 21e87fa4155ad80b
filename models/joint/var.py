"""Vector autoregression by least squares."""

import numpy as np
from pydantic import Field

from sitecast.models.base import Fitted
from sitecast.models.components.persistence import Mask, has_unit_root
from sitecast.models.joint.equations import (
    BlockFit,
    Criterion,
    Equations,
    choose_order,
    difference,
    regressors,
    steadied,
)
from sitecast.models.joint.panel import AnomalyPanel, PanelModel


class LaggedModel(PanelModel):
    """The options of a model whose order is chosen by an information criterion."""

    lags: int | None = Field(None, ge=1, description="The order in levels; chosen if not given.")
    max_lags: int = Field(6, ge=1, description="The highest order tried.")
    criterion: Criterion = Field("hq", description="What chooses the order: aic, bic or hq.")

    def _shortest(self, period: int) -> int:
        return max(16, 3 * (self.lags or 1) + 6)

    def _order(self, panel: AnomalyPanel, differenced: Mask) -> int:
        z = difference(panel.values, differenced)
        return self.lags or choose_order(z, panel.known, self.max_lags, self.criterion)


class VAR(LaggedModel):
    """Vector autoregression: each series from the past of all of them.

        y[t] = c + A1 y[t - 1] + … + Ap y[t - p] + B x[t] + e[t]

    Each equation is fitted by least squares (Lütkepohl 2005). p is `lags`, or is chosen by
    `criterion`. Series with a unit root are differenced first.

    >>> import numpy as np
    >>> y = np.random.default_rng(0).normal(size=(100, 2))
    >>> [row["df"] for row in VAR(lags=1).fit(y).tables()["equations"]]
    [2, 2]
    """

    name = "var"
    takes_covariates = True
    cost = 0.01

    lags: int | None = Field(None, ge=1, description="The order; chosen if not given.")
    difference: bool | None = Field(
        None, description="Model differences; if not given, of the series that have a unit root."
    )
    max_series: int = Field(12, ge=2, description="A wider group is split into neighbourhoods.")

    def _fit_panel(self, panel: AnomalyPanel) -> Fitted:
        return BlockFit.of(panel, self.max_series, self._equations)

    def _equations(self, panel: AnomalyPanel) -> Equations:
        differenced = np.full(panel.width, bool(self.difference))
        if self.difference is None:
            differenced = has_unit_root(panel.observed)
        equations = least_squares(panel, differenced, self._order(panel, differenced))
        equations.params["differences"] = int(differenced.any())
        if 0 < differenced.sum() < panel.width:
            equations.notes.append("only the series with a unit root were differenced")
        return equations


def least_squares(panel: AnomalyPanel, differenced: Mask, order: int) -> Equations:
    """Fits each equation on the times at which its series was observed."""
    own = 1 + panel.x.shape[2]
    slopes, stderr = np.zeros((2, panel.width, own + order * panel.width))
    spent, notes = np.zeros(panel.width), []
    for i, (design, target) in enumerate(regressors(panel, differenced, order)):
        terms = np.arange(design.shape[1])
        if len(target) < 1.5 * len(terms) + 2:
            terms = np.concatenate([terms[:own], terms[own + i :: panel.width]])
            terms = terms[: max(own + 1, len(target) // 2)]
            notes = ["series with too few values for every lag use only their own past"]
        design = design[:, terms]
        inverse = np.linalg.inv(steadied(design.T @ design))
        slopes[i, terms] = inverse @ (design.T @ target)
        errors = target - design @ slopes[i, terms]
        variance = errors @ errors / max(len(target) - len(terms), 1)
        stderr[i, terms], spent[i] = np.sqrt(np.abs(variance * inverse.diagonal())), len(terms)
    equations = Equations.of(
        panel, differenced, slopes, spent=spent, stderr=stderr, params={"lags": order}, notes=notes
    )
    equations.unshrunk = True
    equations.stabilize()
    return equations
