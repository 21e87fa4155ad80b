"""The examples in the docstrings of the public names and of the statistical models."""

import doctest

import numpy as np
import pytest

from sitecast import models
from sitecast.models.registry import model_class

FAMILIES = ("local.baselines", "local.arima", "local.smoothing", "local.regression")
STATISTICAL = [
    cls
    for cls in map(model_class, models.names())
    if any(family in cls.__module__ for family in FAMILIES)
]
PUBLIC = {name: getattr(models, name) for name in models.__all__}


@pytest.mark.parametrize("item", [*PUBLIC.values(), *STATISTICAL], ids=lambda item: item.__name__)
def test_the_example_gives_what_it_shows(item):
    example = doctest.DocTestParser().get_doctest(item.__doc__, {"np": np, **PUBLIC}, "", "", 0)
    assert example.examples or "pretrained" in item.__module__
    assert not doctest.DocTestRunner().run(example).failed
