"""The folder that holds everything a user keeps."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from sitecast.conf.errors import InputError
from sitecast.tasks.store.files import Folder, is_full_disk

FORMAT = 2
_MARKER = "workspace.json"


@dataclass(frozen=True)
class Workspace:
    """A local folder, and the store: inside it, unless a setting moves it."""

    root: Path
    store: Folder

    @classmethod
    def open(cls, root: Path, store_url: str | None = None) -> "Workspace":
        """Checks the format of what is there. Writes nothing."""
        root = root.expanduser().resolve()
        if any(path.is_file() for path in (root, *root.parents)):
            raise InputError(f"The workspace {root} cannot be a folder: a file is in the way.")
        workspace = cls(root, Folder.at(store_url or root / "store"))
        for folder in (Folder.at(root), workspace.store):
            with _reaching(folder):
                _format_of(folder)
        return workspace

    @classmethod
    def existing(cls, root: Path, store_url: str | None = None) -> "Workspace":
        """`open`, for commands that have nothing to do in a new workspace."""
        workspace = cls.open(root, store_url)
        if not workspace.store.has(_MARKER):
            raise InputError(
                f"There is no workspace at {root}. Give --workspace, or start with 'sitecast run'."
            )
        return workspace

    def create(self) -> None:
        """Readies it for writing: makes it, or raises its format so that older code keeps out.

        That is the whole of the step from format 1, whose files are read as they are. A pipeline's
        next ingest merges its observations, and its next run writes its index.
        """
        for folder in (self.store, Folder.at(self.root)):
            with _reaching(folder):
                if _format_of(folder) != FORMAT:
                    folder.write_json(_MARKER, {"format": FORMAT})

    def folder(self, *names: str) -> Path:
        """A local folder of the workspace, made if need be."""
        path = self.root.joinpath(*names)
        path.mkdir(parents=True, exist_ok=True)
        return path

    @contextmanager
    def lock(self, name: str, waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
        """Excludes other commands on this workspace. The system frees it if the holder dies."""
        lock = FileLock(self.folder("locks") / f"{file_name(name)}.lock", thread_local=False)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            waiting()
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


def file_name(text: str) -> str:
    """A name for a file or folder that is safe, and differs for different texts in any case."""
    safe = re.sub(r"[^a-z0-9_-]+", "-", text.lower()).strip("-")[:60]
    return (
        safe if safe == text else f"{safe or 'x'}-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    )


@contextmanager
def _reaching(folder: Folder) -> Iterator[None]:
    """Each kind of store has errors of its own for a wrong address or login."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or is_full_disk(error):
            raise
        cause = str(getattr(error, "strerror", None) or error).rstrip(".")
        raise InputError(f"{folder} cannot be read or written: {cause}.") from None


def _format_of(folder: Folder) -> int | None:
    """Refuses one that is newer than this code."""
    if not folder.has(_MARKER):
        return None
    try:
        found = int(folder.read_json(_MARKER)["format"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder}/{_MARKER} is damaged: it gives no format number.") from None
    if found > FORMAT:
        raise InputError(
            f"{folder} has workspace format {found}, and this Sitecast reads up to {FORMAT}. "
            "Upgrade Sitecast, or use another workspace."
        )
    return found
