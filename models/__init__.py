"""Forecasters: arrays in, distributions out.

>>> fitted = create("drift").fit([1.0, 2.1, 2.9, 4.0], period=1)
>>> fitted.forecast(2).point
array([5., 6.])
"""

from sitecast.models.base import Fitted, Model, Needs, Training, Unsuitable
from sitecast.models.distributions import Forecast, NormalForecast, SampleForecast
from sitecast.models.pretrained.base import Batch, Pretrained
from sitecast.models.registry import create, names
from sitecast.models.sites import Sites

__all__ = [
    "Batch",
    "Fitted",
    "Forecast",
    "Model",
    "Needs",
    "NormalForecast",
    "Pretrained",
    "SampleForecast",
    "Sites",
    "Training",
    "Unsuitable",
    "create",
    "names",
]
