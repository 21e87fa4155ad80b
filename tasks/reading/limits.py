"""The sizes past which a source is refused. docs/data.md lists them."""

from sitecast.conf.errors import InputError

BYTES = 2 * 2**30
# An archive may always unpack to FREE_BYTES, and past that to EXPANSION times its size.
FREE_BYTES = 64 * 2**20
EXPANSION = 300
FILES = 50_000
COLUMNS = 50_000
LINE_BYTES = 2 * 2**20
CELLS = 500_000_000
SHEET_CELLS = 50_000_000
PERIODS = 2_000_000


def check(place: str, count: int, limit: int, what: str) -> None:
    """Refuses a count above its limit."""
    if count > limit:
        raise InputError(
            f"{place} has more than {limit:,} {what}, which is the limit. "
            "Check that it is the right source, or split it."
        )
