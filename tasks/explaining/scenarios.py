"""Other futures beside the published one. A run has the table only if it was asked.

scenarios: a row for each series, scenario and step.
    site, variable, scenario, time, horizon.
    baseline: the published point forecast.
    point: the baseline, plus the covariates' effect, plus each event's impact times its chance.
    lower_80, upper_80, …: the scenario's intervals, at the run's levels.

A series for which a scenario has no answer has no rows, and a note of the run says why.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sitecast.tasks.evaluation.tables import keyed, value_columns
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.planning.questions import Answers, questions_in
from sitecast.tasks.store.runs import Manifest


def scenario_table(
    answers: Sequence[Answers], manifest: Manifest
) -> tuple[pd.DataFrame, list[str]]:
    """The table, and notes on what it lacks."""
    events = {one.name: len(one.events) for one in questions_in(manifest.settings).scenarios}
    columns = ["baseline", *value_columns(manifest.levels)]
    owners, names, blocks = [], [], [np.empty((0, len(columns)))]
    lacking = defaultdict(list)
    for owner, one in enumerate(answers):
        for number, future in enumerate(one.asked.futures[1:], start=1):
            values = one.mean("values", number)
            if values is None:
                lacking[future.name, f"has no answer, as {one.why_not(number)}"].append(one.name)
                continue
            if len(future.events) < events[future.name]:
                lacking[future.name, "leaves out an event whose time has passed"].append(one.name)
            owners.append(owner)
            names.append(future.name)
            blocks.append(np.column_stack([one.asked.published[:, 0], values]))
    block, step = np.divmod(np.arange(len(owners) * manifest.horizon), manifest.horizon)
    series = np.array(owners, int)[block]
    origins = np.array([one.origin for one in answers], int)[series]
    table = keyed(
        [one.name for one in answers],
        series,
        scenario=pd.Categorical(names, list(events)).take(block),
        time=manifest.frequency.times(origins + step + 1),
        horizon=step + 1,
        **dict(zip(columns, np.concatenate(blocks).T, strict=True)),
    )
    notes = [
        f"For {series_in_words(some[0])}{f' and {len(some) - 1:,} more' * (len(some) > 1)}, "
        f"the scenario '{name}' {problem}."
        for (name, problem), some in lacking.items()
    ]
    return table, notes
