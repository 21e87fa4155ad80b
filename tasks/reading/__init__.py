"""Reads a source, as it was published, into observations."""

from dataclasses import dataclass

import pandas as pd

from sitecast.conf.errors import InputError
from sitecast.conf.reading import ReadSettings
from sitecast.tasks.frequency import Frequency, infer


class SourceUnavailable(InputError):
    """The source could not be reached, and may answer later."""


@dataclass(frozen=True)
class Reading:
    observations: pd.DataFrame
    frequency: Frequency
    empty: list[tuple[str, str]]
    notes: list[str]
    warnings: list[str]
    pinned: ReadSettings


def read(
    source: str | pd.DataFrame, settings: ReadSettings, known: Frequency | None = None
) -> Reading:
    if isinstance(source, str):
        source = pd.read_parquet(source) if source.endswith(".parquet") else pd.read_csv(source)
    time = next(c for c in [*settings.time, "time", "ds", "date", source.columns[0]] if c in source)
    site = next((c for c in [*settings.site, "site", "unique_id", "station"] if c in source), None)
    ids = {time: "time"} | {
        c: n for c, n in [(site, "site"), ("variable", "variable")] if c in source
    }
    values = settings.value or [c for c in source.select_dtypes("number") if c not in ids]
    frame = source[[*ids, *values]].rename(columns=ids)
    if "variable" not in frame:
        frame = frame.rename(columns={"value": "_value"}).melt(
            list(ids.values()), var_name="variable"
        )
        frame["variable"] = frame["variable"].replace("_value", "value")
    if not site:
        wide = len(values) > 1 and not settings.value and settings.layout != "variables"
        frame = (
            frame.assign(site=frame["variable"], variable="value")
            if wide
            else frame.assign(site="all")
        )
    frame = frame.astype({"site": str, "variable": str, "value": float}).dropna()
    times = pd.to_datetime(frame["time"].astype(str)).to_numpy().astype("M8[s]")
    frame = frame.assign(time=times).astype({"site": "category", "variable": "category"})
    frame = frame[["site", "variable", "time", "value"]].reset_index(drop=True)
    return Reading(frame, known or infer(times), [], [], [], settings)
