"""A large run's table is a folder with a file for each partition, which reads as one table."""

from collections.abc import Iterable, Iterator, Mapping, MutableMapping

import pandas as pd
from pandas.api.types import union_categoricals

from sitecast.tasks.store.files import Folder


class Tables(MutableMapping[str, pd.DataFrame]):
    """Tables by name. Those that are in parts stay in the folder until they are asked for."""

    def __init__(self, held: Mapping[str, pd.DataFrame], folder: Folder, parted: list[str]) -> None:
        self.folder = folder
        self._tables: dict[str, pd.DataFrame | None] = dict.fromkeys(parted) | dict(held)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if (table := self._tables[name]) is None:
            table = self._tables[name] = stacked(read_parts(self.folder, name))
        return table

    def __setitem__(self, name: str, table: pd.DataFrame) -> None:
        self._tables[name] = table

    def __delitem__(self, name: str) -> None:
        del self._tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def write_part(folder: Folder, number: int, tables: Mapping[str, pd.DataFrame]) -> list[str]:
    """Writes one partition's rows, and names the tables. Writing them again does no harm."""
    names = [name for name, table in tables.items() if len(table) or number == 0]
    for name in names:
        (folder / f"{name}.parquet").write_table(f"part-{number:05}.parquet", tables[name])
    return names


def read_parts(folder: Folder, name: str) -> Iterator[pd.DataFrame]:
    parts = folder / f"{name}.parquet"
    return (parts.read_table(part) for part in parts.names())


def copy_parts(folder: Folder, name: str, destination: Folder) -> None:
    parts = folder / f"{name}.parquet"
    for part in parts.names():
        (destination / f"{name}.parquet").write(part, parts.read(part))


def stacked(parts: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """One after another. Categories stay categories, though each part has its own."""
    every = list(parts)
    frames = [frame for frame in every if len(frame)] or every[:1]
    if len(frames) == 1:
        return frames[0]
    coded = [name for name, kind in frames[0].dtypes.items() if kind == "category"]
    table = pd.concat([frame.drop(columns=coded) for frame in frames], ignore_index=True)
    columns = {name: union_categoricals([frame[name] for frame in frames]) for name in coded}
    return table.assign(**columns)[frames[0].columns]
