"""Finds a checkpoint: in a folder, in the Hugging Face cache, or on the hub.

Only its configuration and its safetensors file are fetched, and nothing is sent but their names.
"""

import hashlib
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

from sitecast.models.base import Unsuitable
from sitecast.models.pretrained.checkpoint import CONFIG, WEIGHTS, read_config, read_tensors

Policy = Literal["auto", "require", "off"]
Progress = Callable[[int, int], None]  # the bytes fetched, and their total

_PATIENCE = {"auto": 5.0, "require": 60.0}  # seconds for a sign of life from the hub
_LOOK_UP = 300.0  # seconds, once it has shown one: a mirror may first fetch the file itself
_RETRY_AFTER = 300  # seconds, so that a worker without a network does not wait at every fit
_NAME = re.compile(r"(\w[\w.-]*/[\w.-]+)(?:@([\w./-]+))?")


class Release(NamedTuple):
    """The commit of a repository, and the SHA-256 of its weights."""

    revision: str
    digest: str | None = None


RELEASES = {
    "amazon/chronos-2": Release(
        "915ec4364a8c2ad819c5cbfaf17fb092943969b0",
        "ddcda3c7508bf2528087723e98a20707cc04b7f370ae275a9fd88078ddba4f42",
    ),
    "amazon/chronos-bolt-small": Release(
        "a910a04544e1ca518777f0ebc30f0ca2a0ea08bb",
        "06a6a19bbe74bc10a9cd193bd4bf2bf638ae07f7e0d51653ae7ab8ea968a21dd",
    ),
    "amazon/chronos-bolt-tiny": Release(
        "b2a474ce261ca45f27a2113e01fc731cf34f9095",
        "75068728d376d2bec670379eeef4bfb4d24c0cfe24d957451f8d19b447030a32",
    ),
}

_failures: dict[str, tuple[float, str]] = {}


class Unavailable(Unsuitable):
    """A checkpoint cannot be had. The message says why."""


def secure(
    checkpoint: str, policy: Policy = "auto", progress: Progress | None = None
) -> str | None:
    """Makes sure that a checkpoint is on this machine. Returns None, or why it is not.

    checkpoint: a folder, or "owner/name" on the hub, with "@revision" if you wish.
    policy: auto gives up within seconds, require raises `Unavailable`, and off looks nowhere.
    progress: called during a download, in place of a bar on standard error.
    """
    if policy == "off":
        return "the setting 'pretrained' is off"
    try:
        folder = _at_hand(checkpoint) or _fetch(checkpoint, _PATIENCE[policy], progress)
        read_config(folder), read_tensors(folder)
    except ValueError as reason:
        if policy == "require":
            raise Unavailable(str(reason)) from None
        return str(reason)
    return None


def locate(checkpoint: str) -> Path:
    """The checkpoint's folder, fetched if need be. Raises `Unavailable`."""
    if folder := _at_hand(checkpoint):
        return folder
    until, reason = _failures.get(checkpoint, (0.0, ""))
    if time.monotonic() < until:
        raise Unavailable(reason)
    try:
        return _fetch(checkpoint, _PATIENCE["auto"], None)
    except Unavailable as error:
        _failures[checkpoint] = time.monotonic() + _RETRY_AFTER, str(error)
        raise


def _release(checkpoint: str) -> tuple[str, Release]:
    if not (match := _NAME.fullmatch(checkpoint)):
        raise Unavailable(f"'{checkpoint}' is neither a folder nor a name like amazon/chronos-2")
    name, revision = match.groups()
    return name, Release(revision) if revision else RELEASES.get(name, Release("main"))


def _at_hand(checkpoint: str) -> Path | None:
    if (folder := Path(checkpoint).expanduser()).is_dir():
        if lacking := [file for file in (CONFIG, WEIGHTS) if not (folder / file).is_file()]:
            raise Unavailable(f"the folder {folder} has no {' and no '.join(lacking)}")
        return folder
    from huggingface_hub import try_to_load_from_cache

    name, release = _release(checkpoint)
    for revision in dict.fromkeys([release.revision, *["main"] * bool(release.digest)]):
        config, weights = (
            try_to_load_from_cache(name, file, revision=revision) for file in (CONFIG, WEIGHTS)
        )
        if not isinstance(config, str) or not isinstance(weights, str):
            continue
        # The cache names a file by its digest, where it can make links.
        stored = Path(weights).resolve()
        if revision == release.revision or release.digest == (
            _digest(stored) if stored.name == WEIGHTS else stored.name
        ):
            return Path(weights).parent
    return None


def _fetch(checkpoint: str, patience: float, progress: Progress | None) -> Path:
    from huggingface_hub import constants, get_session, hf_hub_download

    name, release = _release(checkpoint)
    try:
        _within(patience, partial(get_session().head, constants.ENDPOINT, timeout=patience + 1))
        revision = _revision(name, release)
        bar = _bar(progress) if progress else None
        path = Path(hf_hub_download(name, WEIGHTS, revision=revision, tqdm_class=bar))
        if release.digest and _digest(path) != release.digest:
            path.resolve().unlink()
            path.unlink(missing_ok=True)
            raise ValueError("the download does not have the recorded checksum")
        hf_hub_download(name, CONFIG, revision=revision, tqdm_class=_bar(lambda *_: None))
    except Exception as error:  # the hub's client raises those of HTTP, the disk and its own
        raise Unavailable(f"{checkpoint} could not be fetched: {_cause(error)}") from None
    return path.parent


def _revision(name: str, release: Release) -> str:
    """The revision to fetch. A mirror may have the recorded weights under `main` alone."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url
    from huggingface_hub.errors import HfHubHTTPError

    def digest(revision: str) -> str | None:
        url = hf_hub_url(name, WEIGHTS, revision=revision)
        return get_hf_file_metadata(url, timeout=_LOOK_UP).etag

    try:
        digest(release.revision)
    except HfHubHTTPError:
        if release.digest and digest("main") == release.digest:
            return "main"
        raise
    return release.revision


def _within(seconds: float, function: Callable[[], object]) -> None:
    """A client's own timeout does not cover looking up a name, which can take half a minute."""
    result: Future[object] = Future()

    def call() -> None:
        try:
            result.set_result(function())
        except Exception as error:
            result.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    try:
        result.result(seconds)
    except TimeoutError:
        raise TimeoutError(f"the hub did not answer within {seconds:g} s") from None


def _cause(error: Exception) -> str:
    kind = type(error).__name__
    if kind == "OfflineModeIsEnabled":
        return "HF_HUB_OFFLINE is set"
    if status := getattr(getattr(error, "response", None), "status_code", None):
        hint = f" (is the name right, and has it a {WEIGHTS}?)" if status in (401, 404) else ""
        return f"the hub answered {status}{hint}"
    text = str(error).partition("\n")[0] or kind
    return f"no connection to the hub ({text})" if "Connect" in kind else text


def _bar(progress: Progress) -> Any:
    """A silent stand-in for the class of the hub's progress bar."""
    from huggingface_hub.utils import tqdm

    class Bar(tqdm):
        def __init__(self, *args: Any, **options: Any) -> None:
            super().__init__(*args, **options | {"disable": True})
            self.update(0)

        def update(self, n: float | None = 1) -> None:
            self.n += n or 0
            progress(int(self.n), int(self.total or 0))

    return Bar


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
