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
from sitecast.tasks.store.pipeline import Pipeline
from sitecast.tasks.store.workspace import Workspace

# With other values of these, the same file gives other series.
_MEANING = {"frequency", "resample", "where", "sheet", "member", "query", "parameters", "layout"}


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
        described = f"{list(frame.columns)}{settings.model_dump_json(include=_MEANING)}"
        digest = hashlib.sha256(content + described.encode()).hexdigest()
        return Pipeline(workspace, f"dataframe-{digest[:8]}")
    stem = stem_of(str(settings._file or settings.inputs()[0].source))
    mine = set(identities(workspace, settings))
    for number in count(1):
        pipeline = Pipeline(workspace, stem if number == 1 else f"{stem}-{number}")
        description = pipeline.description()
        if description is None or mine & set(description["identities"]):
            break
    return pipeline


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
    path = urlsplit(redact(source)).path if "://" in source else os.path.abspath(source)
    parts = [part for part in Path(path).parts[1:] if not re.search(r"[*?]", part)]
    stem = re.sub(r"(\.[A-Za-z]\w{1,6}){1,2}$", "", parts[-1]) if parts else ""
    return stem[:90] or "pipeline"


def deployment_name(pipeline: str) -> str:
    """Without the characters that Prefect refuses or cuts."""
    return re.sub(r"[/%&<>.]", "-", pipeline)
