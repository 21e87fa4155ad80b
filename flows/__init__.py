"""Prefect flows, their services, and the Python API: the names below.

>>> from sitecast.flows import forecast
>>> forecast("stations.csv", value="tmax", horizon=12).forecast  # doctest: +SKIP
"""

from sitecast.conf.errors import InputError
from sitecast.flows.api import analyze, backfill, forecast, preview
from sitecast.flows.result import AnalysisResult, Preview, Result

__all__ = [
    "AnalysisResult",
    "InputError",
    "Preview",
    "Result",
    "analyze",
    "backfill",
    "forecast",
    "preview",
]
