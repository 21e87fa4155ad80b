"""Cuts a preset's models to a time budget.

Costs are the models' declared ones, never the clock's, so that the same run always gives the same
forecast.
"""

from collections.abc import Mapping, Sequence

from sitecast.tasks.planning.candidates import Candidate

OVERHEAD = 3e-4  # seconds to hand over one fit
FIXED_CELLS = 120  # a fit's fixed cost, in cells; also the length that `Model.cost` assumes


def affordable(
    candidates: Sequence[Candidate],
    windows: Mapping[str | None, int],
    cells: Mapping[str | None, int],
    budget: float | None,
) -> tuple[list[Candidate], list[str]]:
    """The models that were asked for by name, in order those of presets that fit, and notes.

    windows, cells: the totals of each kind of group, and under None those of single series.
    """
    if budget is None:
        return list(candidates), []
    costs = [_seconds(one, windows[one.grouping], cells[one.grouping]) for one in candidates]
    spent = sum(cost for one, cost in zip(candidates, costs, strict=True) if not one.optional)
    notes = []
    if spent > budget:
        notes.append(f"The models that a time budget cannot leave out need about {spent:.2g} s.")
    kept, dropped = [], []
    for candidate, cost in zip(candidates, costs, strict=True):
        if candidate.optional and spent + cost > budget:
            dropped.append(candidate.label)
        else:
            kept.append(candidate)
            spent += cost * candidate.optional
    if dropped:
        notes.append(f"The time budget of {budget:g} s leaves out {', '.join(dropped)}.")
    return kept, notes


def _seconds(candidate: Candidate, windows: int, cells: int) -> float:
    """With room for a slower machine."""
    work = (cells + FIXED_CELLS * windows) / (2 * FIXED_CELLS)
    return 2 * (candidate.model.cost * work + OVERHEAD * windows)
