"""Prefect flows, their services, and the Python API: the names below.

>>> from sitecast.flows import forecast
>>> forecast("stations.csv", value="tmax", horizon=12).forecast  # doctest: +SKIP
"""

from sitecast.conf.errors import InputError
from sitecast.flows.api import backfill, forecast
from sitecast.flows.result import Result

__all__ = ["InputError", "Result", "backfill", "forecast"]
