"""Says what became of the columns and rows that give no values."""

from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.journal import Journal, counted, listing
from sitecast.tasks.reading.table import Column
from sitecast.tasks.reading.times import part_of

NAMES_SHOWN = 200


def why_idle(column: Column) -> str:
    """Why a column is neither a time, a key nor a value, as a clause about several."""
    name = column.term
    if column.kind == "empty":
        return "they are empty"
    if vocabulary.is_remark(name):
        return "they hold flags, sources or remarks"
    if column.kind == "time" or part_of(column) or vocabulary.is_date(name):
        return "the time is taken from other columns (--time)"
    if column.kind == "word":
        return "they are not needed to tell the series apart (--site, --variable)"
    if vocabulary.is_descriptor(name) or vocabulary.site_rank(name):
        return "they hold codes or coordinates (--value)"
    return "they number the rows or hold codes (--value)"


def note_left_out(reasons: dict[Column, str], journal: Journal) -> None:
    """Notes the columns under each reason."""
    names: dict[str, dict[str, None]] = {}
    for column, why in reasons.items():
        names.setdefault(why, {})[f"{column.group} {column.name}".strip()] = None
    for why, found in names.items():
        journal.note(f"Columns left out, as {why}: {listing(found, NAMES_SHOWN)}.")


def note_rows(journal: Journal) -> None:
    """Notes the sum of the rows, so that none goes unmentioned."""
    total, read, empty = (journal.rows[key] for key in ("all", "read", "empty"))
    parts = [f"{read:,} read"]
    parts += [f"{empty:,} with no value"] * (empty > 0)
    parts += [f"{total - read - empty:,} left out for the reasons given"] * (total > read + empty)
    journal.note(f"{counted(total, 'row')} in all: {', '.join(parts)}.")
