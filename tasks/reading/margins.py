"""Decides whether the columns beyond an empty one belong to the table, or stand beside it."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.dates import spelling
from sitecast.tasks.reading.journal import Journal, listing
from sitecast.tasks.reading.table import Column, Table


def without_side_tables(table: Table, journal: Journal) -> Table:
    """The table, less the summaries, legends and sums that people put in its margins."""
    blocks = [list(found) for is_gap, found in groupby(table.columns, _is_gap) if not is_gap]
    if len(blocks) < 2:
        return table
    filled = [np.array([column.filled for column in block]) for block in blocks]
    rows = [int(cells.any(axis=0).sum()) for cells in filled]
    main = max(range(len(blocks)), key=lambda index: (rows[index], filled[index].sum()))
    aside = [
        column
        for block, count in zip(blocks, rows, strict=True)
        if block is not blocks[main] and _stands_alone(block, blocks[main], count / rows[main])
        for column in block
    ]
    if not aside:
        return table
    (journal.warn if any(column.kind == "time" for column in aside) else journal.note)(
        "Columns left out, as a separate table beyond an empty column: "
        f"{listing((column.name for column in aside), 100)}."
    )
    return replace(table, columns=[column for column in table.columns if column not in aside])


def _is_gap(column: Column) -> bool:
    return column.is_unnamed and column.kind == "empty"


def _stands_alone(block: list[Column], main: list[Column], share: float) -> bool:
    """Whether a block has keys of its own, or no names. `share` is its height beside the main's."""
    first = block[0]
    names = {(column.group, column.name) for column in main}
    is_timed = first.kind == "time" or vocabulary.is_time(first.name)
    if is_timed and len(block) > 1 and sum(bool(spelling(c.name)) for c in main) > 1:
        return True
    if is_timed:
        # A second table of like height is data, and is refused where its times are chosen.
        return share <= 0.5 and any(c.kind == "time" or vocabulary.is_time(c.name) for c in main)
    is_keyed = first.kind == "word" and (len(block) > 1 or (first.group, first.name) in names)
    if is_keyed and len(block) > 1 and (first.group, first.name) in names:
        return share < 0.9
    is_summary = all((c.group, c.name) in names or vocabulary.is_statistic(c.name) for c in block)
    if is_summary and share <= 0.25:
        return True
    is_nameless = all(c.is_unnamed for c in block) and not all(c.is_unnamed for c in main)
    # Sites that are written once for their rows are sparse too, but stand before the values.
    is_legend = first.number > main[0].number or any(c.kind == "number" for c in block)
    return share < 0.7 and (is_nameless or (is_keyed and is_legend))
