"""Lets `gather` judge a source's files side by side, while their rows go to the spool."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency
from sitecast.tasks.reading.formats import Part, parts_in
from sitecast.tasks.reading.journal import Journal
from sitecast.tasks.reading.layout import to_records
from sitecast.tasks.reading.records import Records
from sitecast.tasks.reading.sources import File
from sitecast.tasks.reading.streaming.blocks import Blocks
from sitecast.tasks.reading.streaming.doubts import Doubts, Indivisible
from sitecast.tasks.reading.streaming.settling import block_records, sample_of
from sitecast.tasks.reading.streaming.sorting import Spool
from sitecast.tasks.reading.table import Table

_ROW_BYTES = 16  # to weigh as text the rows of files whose size is not known


class Feed:
    """`gather` sees a sample in place of a large file, and a stand-in for any file's records."""

    def __init__(self, large: dict[str, Blocks], spool: Spool, doubts: Doubts) -> None:
        self._large, self._spool, self._doubts = dict(large), spool, doubts

    def parts(self, files: list[File], settings: ReadSettings, journal: Journal) -> Iterator[Part]:
        for file in files:
            if file.name in self._large:
                yield Part(file.name, file.label, partial(self._table, file))
            else:
                yield from parts_in(file, settings, journal)

    def convert(
        self,
        table: Table,
        label: str | None,
        settings: ReadSettings,
        grid: Frequency | None,
        journal: Journal,
    ) -> Records:
        """In the place of `to_records`."""
        self._doubts.weight = max(self._doubts.weight, self._spool.rows * _ROW_BYTES)
        if blocks := self._large.get(table.name):
            with suppress(Indivisible), self._doubting():
                found = block_records(blocks, table, settings, grid, journal, self._doubts)
                return self._spool.add(found, label)
            journal.warnings.clear()
            table = self._whole(blocks.file, settings, journal)
        return self._spool.add([to_records(table, label, settings, grid, journal)], label)

    def _table(self, file: File, settings: ReadSettings, journal: Journal) -> Table:
        if blocks := self._large.get(file.name):
            with suppress(Indivisible), self._doubting():
                return sample_of(blocks, settings, self._doubts)
        return self._whole(file, settings, journal)

    def _whole(self, file: File, settings: ReadSettings, journal: Journal) -> Table:
        self._large.pop(file.name, None)
        return next(parts_in(file, settings, journal)).table(settings, journal)

    @contextmanager
    def _doubting(self) -> Iterator[None]:
        """Or else `gather` might pass over a file for the fault of one block."""
        try:
            yield
        except InputError:
            self._doubts.doubt()
            raise
