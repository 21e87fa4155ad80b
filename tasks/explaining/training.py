"""What a run's final fits saw, which its registered model fits again.

training: site, variable, role, time and value.
site_files: setting, name and content (bytes) of each file about the sites.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sitecast.conf.settings import Settings
from sitecast.conf.sites import SiteSettings
from sitecast.tasks.evaluation.tables import keyed
from sitecast.tasks.panel.series import Series
from sitecast.tasks.planning.plan import Plan


def training_table(plan: Plan, elsewhere: Collection[str]) -> pd.DataFrame:
    """elsewhere: the covariates that another partition records."""
    roles: dict[Series, str] = {}
    for target in plan.observed:
        roles |= {target: "target"} | dict.fromkeys(target.known, "known")
        roles |= dict.fromkeys(target.past, "past")
    roles = {one: role for one, role in roles.items() if one.variable not in elsewhere}
    observed, history = [], plan.rules.history
    for series, role in roles.items():
        at = np.flatnonzero(~np.isnan(series.values))
        if role == "target" and history:
            # One value more, so that a gap at the window's start stays a gap.
            at = at[max(np.searchsorted(at, len(series.values) - history) - 1, 0) :]
        observed.append(at)
    owner = np.repeat(np.arange(len(roles)), [len(at) for at in observed])
    pairs = list(zip(roles, observed, strict=True))
    return keyed(
        [series.name for series in roles],
        owner,
        role=pd.Categorical(list(roles.values())).take(owner),
        time=plan.panel.frequency.times(np.concatenate([one.start + at for one, at in pairs])),
        value=np.concatenate([one.values[at] for one, at in pairs]),
    )


def site_files(settings: Settings) -> pd.DataFrame:
    paths = {setting: getattr(settings, setting) for setting in SiteSettings.model_fields}
    files = [(setting, path.name, path.read_bytes()) for setting, path in paths.items() if path]
    return pd.DataFrame(files, columns=["setting", "name", "content"])
