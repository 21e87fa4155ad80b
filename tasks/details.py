"""What a worker adds to a final fit whose model is shown to the user."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from sitecast.models import Fitted, Training
from sitecast.models.distributions import Array, Forecast
from sitecast.tasks.windows import Window


@dataclass(frozen=True)
class Request:
    """What is wanted beyond the forecast. Its repr is part of the fit's key."""

    tables: bool = False


def describe(
    request: Request, window: Window, training: Training, fitted: Fitted, forecast: Forecast
) -> tuple[dict[str, Any], dict[str, Array]]:
    """Plain values and arrays, by name."""
    details: dict[str, Any] = {}
    if request.tables:
        details["tables"] = fitted.tables()
    plain = json.dumps(details, default=lambda value: np.asarray(value).tolist())
    return json.loads(plain), {}
