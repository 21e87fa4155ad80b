"""Which pipeline of the store some settings mean."""

import hashlib
import os
import re
from itertools import count
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd

from sitecast.conf.secrets import redact
from sitecast.conf.settings import Settings
from sitecast.tasks.reading.sources import standard_input
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

# With other values of these, the same file gives other series.
_MEANING = {"frequency", "resample", "where", "sheet", "member", "query", "parameters", "layout"}
_LATER = {"year_start"}
_MEANING |= _LATER


def pipeline_of(
    workspace: Workspace, settings: Settings, frame: pd.DataFrame | None = None
) -> Pipeline:
    """The named pipeline, or else the one of this source.

    An inferred name that another source has taken gets a number, so that their data never mix.
    """
    if settings.name:
        return Pipeline(workspace, settings.name)
    if frame is not None:
        content = pd.util.hash_pandas_object(frame).to_numpy().tobytes()
        content += str(list(frame.columns)).encode()
        return Pipeline(workspace, f"dataframe-{_digest(content, settings)}")
    if settings.source == "-" and not settings._file:
        return Pipeline(workspace, f"stdin-{_digest(standard_input(), settings)}")
    stem = stem_of(str(settings._file or settings.inputs()[0].source))
    mine = set(identities(workspace, settings))
    for number in count(1):
        pipeline = Pipeline(workspace, stem if number == 1 else f"{stem}-{number}")
        description = pipeline.description()
        if description is None or mine & set(description["identities"]):
            break
    return pipeline


def _digest(content: bytes, settings: Settings) -> str:
    """Data that comes from no place is known only by what it is."""
    # A later setting counts only where it is given, so that stored pipelines keep their names.
    meaning = _MEANING - {name for name in _LATER if getattr(settings, name) is None}
    digest = hashlib.sha256(content)
    digest.update(settings.model_dump_json(include=meaning).encode())
    return digest.hexdigest()[:8]


def identities(workspace: Workspace, settings: Settings) -> list[str]:
    """Digests of the source's place: absolute, and seen from the workspace, as either may move."""
    if not settings.inputs():
        return []
    source = str(settings._file or settings.inputs()[0].source)
    if "://" in source:
        places = [redact(source)]
    else:
        places = [
            os.path.realpath(source),
            os.path.relpath(os.path.realpath(source), workspace.root),
        ]
    meaning = settings.model_dump_json(include=_MEANING, exclude_defaults=True)
    return [hashlib.sha256(f"{place}{meaning}".encode()).hexdigest()[:16] for place in places]


def stem_of(source: str) -> str:
    """The last part of a path or URL that is no pattern, without its suffixes."""
    if source == "-":
        return "stdin"
    path = urlsplit(redact(source)).path if "://" in source else os.path.abspath(source)
    parts = [part for part in Path(path).parts[1:] if not re.search(r"[*?]", part)]
    stem = re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", parts[-1]) if parts else ""
    return stem[:90] or "pipeline"


def deployment_name(pipeline: str) -> str:
    """Without the characters that Prefect refuses or cuts."""
    return re.sub(r"[/%&<>.]", "-", pipeline)
