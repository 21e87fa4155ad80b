"""Invented panels, and a quick forecast of one."""

import numpy as np
import pandas as pd

CYCLES = {"h": 24, "30min": 48, "D": 7, "W-MON": 365.25 / 7, "MS": 12, "QS": 4, "YS": 1}


def panel(freq="MS", length=84, sites=5, *, end="2022-12-01", swing=0.15, noise=0.03, seed=0):
    """(time, site): a season and noise about a level of 100, 200 and so on."""
    times = pd.date_range(end=end, periods=length, freq=freq, name="time")
    season = swing * np.cos(2 * np.pi * np.arange(length) / CYCLES[freq])[:, None]
    errors = np.random.default_rng(seed).normal(0, noise, (length, sites))
    values = 100 * np.arange(1, sites + 1) * (1 + season + errors)
    return pd.DataFrame(values, times, [f"s{i}" for i in range(sites)])


def rows(wide, name="v"):
    return wide.melt(var_name="site", value_name=name, ignore_index=False).dropna().reset_index()


def column(run, name="point", table="forecast"):
    """(time, site)"""
    found = run.tables[table].astype({"site": str})
    return found.pivot(index="time", columns="site", values=name)


def found(run, *kinds):
    """The sites at which a rule acted, by kind."""
    table = run.tables["treatments"].query("applied")
    by_kind = table.groupby("kind", observed=True)["site"].agg(lambda sites: sorted({*sites}))
    return {kind: sites for kind, sites in by_kind.items() if kind in kinds or not kinds}


def off_by(run, truth):
    """Each site's mean absolute error, as a share of its mean."""
    return (column(run) - truth).abs().mean() / truth.abs().mean()
