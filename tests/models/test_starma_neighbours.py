"""STARMA finds its neighbours, on simulated networks."""

import numpy as np
import pytest

from sitecast.models import Sites, create
from sitecast.models.joint import starma_neighbours

WIDTH = 24
PLACES = np.random.default_rng(1).uniform(0, 10, (WIDTH, 2))
SITES = Sites([str(i + 1) for i in range(WIDTH)], PLACES)
DOWNSTREAM = 0.45 * np.eye(WIDTH, k=-1)
COAST = 0.25 * (np.eye(WIDTH, k=1) + np.eye(WIDTH, k=-1))


def simulate(links, delay=1, length=700, own=0.4):
    """The values, and the best forecast of the next."""
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=(length + 1, WIDTH)) + 0.5 * rng.normal(size=(length + 1, 1))
    y = shocks.copy()
    for t in range(delay, length + 1):
        y[t] += own * y[t - 1] + links @ y[t - delay]
    return y[:-1], y[-1] - shocks[-1]


def miss(model, y, best, sites=None):
    return np.sqrt(np.mean((model.fit(y, sites=sites).forecast(1).point[0] - best) ** 2))


def linked(fitted):
    rows = fitted.tables()["neighbours"]
    return {(int(row["site"]) - 1, int(row["neighbour"]) - 1) for row in rows}


@pytest.mark.parametrize("sites", [SITES, None], ids=["misleading places", "no places"])
@pytest.mark.parametrize(("links", "delay"), [(DOWNSTREAM, 1), (DOWNSTREAM, 3), (COAST, 1)])
def test_a_network_is_forecast_better_than_by_var(links, delay, sites):
    y, best = simulate(links, delay)
    assert miss(create("starma", weights="learned"), y, best, sites) < 0.8 * miss(
        create("var"), y, best
    )


@pytest.mark.parametrize("options", [{}, {"order": (1, 0, 1)}])
def test_a_rivers_links_point_upstream(options):
    found = linked(
        create("starma", weights="learned", **options).fit(simulate(DOWNSTREAM)[0], sites=SITES)
    )
    true = set(zip(*np.nonzero(DOWNSTREAM), strict=True))
    assert true <= found and len(found - true) <= 5


def test_an_effect_too_weak_for_one_site_is_found_by_a_rule():
    distance = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
    rank = distance.argsort(axis=1).argsort(axis=1)
    fitted = create("starma", weights="learned").fit(
        simulate(0.05 * ((rank > 0) & (rank < 6)))[0], sites=SITES
    )
    assert fitted.params["weights"] == "nearest 5"
    west = (rank < 9) & (PLACES[:, 1] < PLACES[:, 1:])
    fitted = create("starma", weights="learned").fit(
        simulate(0.05 * west, length=1500)[0], sites=SITES
    )
    bearing = fitted.params["weights"].partition("from ")[2].partition("°")[0]
    assert abs(int(bearing) - 270) < 30


def test_unlinked_sites_get_no_links_but_their_own_coefficients():
    y, best = simulate(np.zeros((WIDTH, WIDTH)), own=np.linspace(-0.3, 0.8, WIDTH))
    assert (
        "learned" not in create("starma", weights="learned").fit(y, sites=SITES).params["weights"]
    )
    shared = miss(create("starma", weights="learned", site_specific=False), y, best)
    assert miss(create("starma", weights="learned"), y, best) < 0.4 * shared


def test_a_wide_group_is_searched_in_blocks(monkeypatch):
    monkeypatch.setattr(starma_neighbours, "_BLOCK", 12)
    line = Sites(SITES.names, np.column_stack([np.zeros(WIDTH), np.arange(WIDTH)]))
    fitted = create("starma", weights="learned").fit(simulate(DOWNSTREAM)[0], sites=line)
    assert set(zip(*np.nonzero(DOWNSTREAM), strict=True)) <= linked(fitted)
