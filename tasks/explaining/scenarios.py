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
from sitecast.tasks.explaining.questions import Answers
from sitecast.tasks.explaining.thresholds import series_in_words
from sitecast.tasks.planning.outline import Outline
from sitecast.tasks.store.history import Name

# For each scenario and what is wrong with it: the first series affected, and how many are.
Lacking = dict[tuple[str, str], tuple[Name, int]]


def scenario_table(answers: Sequence[Answers], outline: Outline) -> tuple[pd.DataFrame, Lacking]:
    events = {one.name: len(one.events) for one in outline.settings.scenarios}
    columns, horizon = ["baseline", *value_columns(outline.rules.levels)], outline.rules.horizon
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
            blocks.append(np.column_stack([one.published[:, 0], values]))
    block, step = np.divmod(np.arange(len(owners) * horizon), horizon)
    series = np.array(owners, int)[block]
    origins = np.array([one.origin for one in answers], int)[series]
    table = keyed(
        [one.name for one in answers],
        series,
        scenario=pd.Categorical(names, list(events)).take(block),
        time=outline.contents.frequency.times(origins + step + 1),
        horizon=step + 1,
        **dict(zip(columns, np.concatenate(blocks).T, strict=True)),
    )
    return table, {problem: (some[0], len(some)) for problem, some in lacking.items()}


def scenario_notes(partitions: Sequence[Lacking]) -> list[str]:
    """What the table lacks, in words."""
    total: Lacking = {}
    for lacking in partitions:
        for problem, (name, count) in lacking.items():
            first, earlier = total.get(problem, (name, 0))
            total[problem] = first, earlier + count
    return [
        f"For {series_in_words(first)}{f' and {count - 1:,} more' * (count > 1)}, "
        f"the scenario '{name}' {problem}."
        for (name, problem), (first, count) in total.items()
    ]
