"""Tells a pipeline's webhook of failures, stale and doubted data, surprises and crossings."""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

import numpy as np

from sitecast.conf.errors import InputError
from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.tasks.evaluation.surprises import surprises
from sitecast.tasks.explaining.thresholds import alerts, series_in_words
from sitecast.tasks.panel.panel import position_of
from sitecast.tasks.planning.origins import default_stale_after
from sitecast.tasks.reading import web
from sitecast.tasks.store.naming import stem_of
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.runs import Run
from sitecast.tasks.treating.sentences import DOUBTS

Warn = Callable[[str], object]
Event = dict[str, Any]

_ANNOUNCED = "announced.json"
_PAUSES = (0, 0.5, 2)  # seconds before each attempt
_MOST_ITEMS, _MOST_IN_TEXT = 200, 5


def announce(pipeline: Pipeline, run: Run, settings: Settings, warn: Warn) -> None:
    """Sends each kind of event that the run has, unless the webhook has had that very message."""
    if not settings.webhook:
        return
    folder = pipeline.folder
    before = folder.read_json(_ANNOUNCED) if folder.has(_ANNOUNCED) else {}
    sent = {}
    events = {"stale": _stale(run, settings), "doubt": _doubts(run)}
    events |= {"surprise": _surprises(pipeline, run), "threshold": _crossings(run)}
    for kind, event in events.items():
        digest = hashlib.sha256(json.dumps([settings.webhook, event]).encode()).hexdigest()
        if event and (
            before.get(kind) == digest or _post(settings.webhook, kind, pipeline.name, event, warn)
        ):
            sent[kind] = digest
    if sent != before:
        folder.write_json(_ANNOUNCED, sent)


def announce_failure(webhook: str, pipeline: str, cause: str, warn: Warn) -> None:
    _post(webhook, "failure", pipeline, {"text": f"The run failed. {redact(cause)[:2000]}"}, warn)


@contextmanager
def announcing_failure(settings: Settings, warn: Warn) -> Iterator[None]:
    """An interruption is no failure."""
    try:
        yield
    except Exception as error:
        if settings.webhook:
            name = settings.name or stem_of(str(settings._file or settings.source or "DataFrame"))
            announce_failure(settings.webhook, name, in_words(error), warn)
        raise


def in_words(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


def _stale(run: Run, settings: Settings) -> Event | None:
    """The series that fell behind the others, or all of them if the source fell behind today."""
    frequency, series = run.manifest.frequency, run.tables["series"]
    patience = settings.stale_after
    patience = default_stale_after(frequency) if patience is None else patience
    stopped = False
    if frequency.unit != "step":
        now = np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s")
        origin = position_of(run.manifest.as_of, frequency, "as_of")
        stopped = frequency.positions([now])[0] - origin > patience
    late = series[series["last"].notna() if stopped else series["status"] == "stale"]
    if late.empty:
        return None
    items = late[["site", "variable", "last"]].to_dict("records")
    text = f"There is no data after {run.manifest.as_of}."
    if not stopped:
        text = _some(
            [f"{series_in_words((i['site'], i['variable']))} ends at {i['last']}." for i in items]
        )
    return {"text": f"Stale data. {text}", "count": len(items), "series": items[:_MOST_ITEMS]}


def _doubts(run: Run) -> Event | None:
    table = run.tables.get("treatments")
    if table is None or (rows := table[table["kind"].isin(DOUBTS)]).empty:
        return None
    times = run.manifest.frequency.labels(rows["start"].to_numpy()).tolist()
    rows = rows.assign(time=times).rename(columns={"applied": "set_aside"})
    items = rows[["site", "variable", "time", "value", "kind", "set_aside"]].to_dict("records")
    sentences = [
        f"{series_in_words((i['site'], i['variable']))} is {i['value']:.6g} at {i['time']}, which "
        f"looks {'incomplete' if i['kind'] == 'incomplete' else 'wrong'}"
        f"{' and is set aside' * i['set_aside']}."
        for i in items
    ]
    text = f"Doubted data. {_some(sentences)}"
    return {"text": text, "count": len(items), "values": items[:_MOST_ITEMS]}


def _surprises(pipeline: Pipeline, run: Run) -> Event | None:
    """The new observations that the last run's widest interval does not hold."""
    if not (found := surprises(pipeline, run)) or found.outside.empty:
        return None
    items = found.outside.to_dict("records")
    sentences = [
        f"{series_in_words((i['site'], i['variable']))} is {i['value']:.6g} at {i['time']}, "
        f"against {i['lower']:.4g} to {i['upper']:.4g}."
        for i in items
    ]
    text = (
        f"{len(items):,} of {found.checked:,} new values are outside the {found.level:g}% interval "
        f"of the forecast from {found.as_of}; chance would put "
        f"{found.checked * (1 - found.level / 100):.2g} there. {_some(sentences)}"
    )
    counts = {"count": len(items), "checked": found.checked, "level": found.level}
    return {"text": text, **counts, "values": items[:_MOST_ITEMS]}


def _crossings(run: Run) -> Event | None:
    if not (items := alerts(run)):
        return None
    return {
        "text": _some([item["sentence"] for item in items]),
        "as_of": run.manifest.as_of,
        "count": len(items),
        "crossings": items[:_MOST_ITEMS],
    }


def _some(sentences: list[str]) -> str:
    more = len(sentences) - _MOST_IN_TEXT
    return " ".join(sentences[:_MOST_IN_TEXT]) + f" And {more:,} more." * (more > 0)


def _post(url: str, kind: str, pipeline: str, event: Event, warn: Warn) -> bool:
    """Never raises, and never shows the URL, which is a secret."""
    import httpx

    # Chat services read <...> as a link or a mention.
    text = f"{pipeline}: {event['text']}".replace("<", "‹").replace(">", "›")
    body = {"event": kind, "pipeline": pipeline} | event | {"text": text}
    for pause in _PAUSES:
        time.sleep(pause)
        try:
            with web.request("POST", url, 10, body) as response:
                status = response.status_code
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            cause = type(error).__name__
            continue
        if response.is_success or status == 303:
            return True
        cause = f"status {status}"
        if status < 500 and status != 429:
            break
    warn(f"The webhook did not take the '{kind}' message ({cause}).")
    return False
