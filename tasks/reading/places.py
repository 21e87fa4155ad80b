"""Decides whether a column of labels says where a value was measured, or what was measured."""

from sitecast.conf.reading import ReadSettings
from sitecast.tasks.reading import vocabulary
from sitecast.tasks.reading.roles import is_padded_code
from sitecast.tasks.reading.table import Column, combine


def named_sites(labels: list[Column], settings: ReadSettings) -> list[Column]:
    """The columns that are the sites by their names alone."""
    ranked = [(vocabulary.site_rank(c.term), index) for index, c in enumerate(labels)]
    named = [labels[index] for _, index in sorted(pair for pair in ranked if pair[0])]
    sites = named[:1]
    if sites and len(sites[0].labels) == 1:
        # One country with many provinces is named by province.
        sites = [c for c in named if len(c.labels) > 1][:1] or sites
    if sites and _blank_share(sites[0]) > 0.1:
        # Only some countries are divided into provinces.
        sites = [c for c in named if "" not in c.labels][:1] + sites
    sites = sites or [c for c in labels if len(c.labels) > 1 and is_padded_code(c)][:1]
    if len(sites) == 1 and _blank_share(sites[0]) and "" not in settings.missing:
        return _whole_twin(sites[0], labels) or sites
    return sites


def _blank_share(column: Column) -> float:
    return float((column.codes == column.labels.index("")).mean()) if "" in column.labels else 0


def _whole_twin(column: Column, labels: list[Column]) -> list[Column]:
    """A column with no blank that names the same places as this one, or smaller ones in them."""
    filled = column.filled
    count = len(column.labels) - 1
    for other in sorted(labels, key=lambda c: (not vocabulary.is_place(c.term), len(c.labels))):
        if "" in other.labels or vocabulary.is_aspect(other.term):
            continue
        own = len(set(other.codes[filled].tolist()))
        pairs = len(set(combine([column, other], len(filled))[filled].tolist()))
        is_telling = count > 1 or vocabulary.is_place(other.term)
        if is_telling and own >= count and _nests(pairs, count, own):
            return [other]
    return []


def among(
    needed: list[Column],
    sites: list[Column],
    points: list[Column],
    values: int,
    settings: ReadSettings,
) -> list[Column]:
    """Those of the columns needed to tell rows apart that belong to the site.

    `sites` are the columns already known to, `points` the coordinates, and `values` the number of
    columns of values.
    """
    if settings.site or settings.layout == "sites":
        return [column for column in needed if vocabulary.site_rank(column.term)]
    placed = [c for c in needed if _is_named_place(c) or _locates(c, points)]
    unsure = [c for c in needed if c not in placed and not _is_aspect(c)]
    if not (sites or placed):
        # Two columns that nest are both needed only where places share a name.
        nested = [a for a in unsure for b in unsure if a is not b and _divides(a, [b], values)]
        placed = (nested or unsure or needed)[:1]
    for column in unsure:
        if column not in placed and _divides(column, sites + placed, values):
            placed.append(column)
    return [column for column in needed if column in placed]


def _is_named_place(column: Column) -> bool:
    return vocabulary.is_place(column.term) and not vocabulary.is_aspect(column.term)


def _is_aspect(column: Column) -> bool:
    labels = column.labels[:50]
    measures = sum(vocabulary.is_measure(text) or vocabulary.is_unit(text) for text in labels)
    is_named = vocabulary.is_aspect(column.term) or vocabulary.is_provenance(column.term)
    return is_named or vocabulary.is_instrument(column.term) or 2 * measures > len(labels)


def _locates(column: Column, points: list[Column]) -> bool:
    """Whether each label has coordinates of its own."""
    if not points or _is_aspect(column):
        return False
    size = len(column.cells)
    count = int(combine(points, size).max()) + 1
    return count == len(column.labels) == combine([column, *points], size).max() + 1


def _divides(column: Column, sites: list[Column], values: int) -> bool:
    """Whether the labels and the sites nest, as districts do in states. Variables cross them."""
    size = len(column.cells)
    count, own = int(combine(sites, size).max()) + 1, len(column.labels)
    if count == 1:
        rank = vocabulary.site_rank(sites[0].term)
        return values > 1 and rank is not None and rank[0] in vocabulary.REGION_RANKS
    return _nests(int(combine([*sites, column], size).max()) + 1, count, own)


def _nests(pairs: int, first: int, second: int) -> bool:
    """Whether two sets of labels make hardly more pairs than the larger has members.

    A few more are allowed, as two states may each have a district of one name.
    """
    most = max(first, second)
    return pairs == most or (pairs <= 1.4 * most and 2 * (pairs - most) < first * second - most)
