"""Packs tables as typed arrays, which are quick to write and which web/data.js reads on demand."""

from base64 import b64encode
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sitecast.conf.secrets import redact

Packed = dict[str, Any]
KEYS = ["site", "variable"]


def array(values: ArrayLike, kind: str) -> Packed:
    return {"type": kind, "bytes": b64encode(np.asarray(values, f"<{kind}").tobytes()).decode()}


def pack(table: pd.DataFrame | None) -> Packed | None:
    if table is None or table.empty:
        return None
    columns = [{"name": name, **_column(values)} for name, values in table.items()]
    return {"length": len(table), "columns": columns}


class BySeries:
    """Packs tables so that the page can read one series' rows without the rest."""

    def __init__(self, series: pd.DataFrame) -> None:
        self._names = pd.MultiIndex.from_frame(series[KEYS].astype(object))

    def numbers(self, table: pd.DataFrame) -> NDArray[np.intp]:
        """The number of each row's series, or -1."""
        return self._names.get_indexer(pd.MultiIndex.from_frame(table[KEYS]))

    def pack(self, table: pd.DataFrame | None, most: int | None = None) -> Packed | None:
        """Beyond `most` rows, only the first series have theirs: `kept` says how many do."""
        if table is None or table.empty:
            return None
        numbers = self.numbers(table)
        order = np.argsort(numbers, kind="stable")[np.count_nonzero(numbers < 0) :]
        starts = np.searchsorted(numbers[order], np.arange(len(self._names) + 1))
        kept = max(1, int(np.searchsorted(starts, most or len(table), side="right")) - 1)
        packed = pack(table.drop(columns=KEYS).take(order[: starts[kept]]))
        bounds = array(np.minimum(starts, starts[kept]), "u4")
        return packed and packed | {"starts": bounds, "kept": kept}


def grain(*times: pd.Series) -> str:
    """The coarsest of year, month, day and minute that tells these times in full, or step."""
    if times[0].dtype.kind != "M":
        return "step"
    stamps = np.concatenate([one.dropna().unique().to_numpy() for one in times])
    units = {"year": "M8[Y]", "month": "M8[M]", "day": "M8[D]"}
    return next((name for name, u in units.items() if (stamps.astype(u) == stamps).all()), "minute")


def _column(values: pd.Series) -> Packed:
    if values.dtype.kind == "f":
        return _floats(values.to_numpy(float, na_value=np.nan))
    codes, distinct = pd.factorize(values)
    if values.dtype.kind == "M":
        labels = distinct.to_numpy().astype("M8[ms]").astype(np.int64).tolist()
    else:
        labels = [_plain(label) for label in distinct.tolist()]
    kind = np.min_scalar_type(len(labels)).str[1:]
    return {"labels": [None, *labels], **array(codes + 1, kind)}


def _floats(values: NDArray) -> Packed:
    """Single precision, where that holds every digit that is shown."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return array(values, "f4" if ((sizes > 1e-30) & (sizes < 1e6)).all() else "f8")


def _plain(label: Any) -> Any:
    if isinstance(label, str):
        return redact(label) if "://" in label else label
    label = label.item() if isinstance(label, np.generic) else label
    return None if isinstance(label, float) and not np.isfinite(label) else label
