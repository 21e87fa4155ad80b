"""Fetches the files that a source names: local, over HTTP or S3, and inside archives."""

import bz2
import fnmatch
import glob
import gzip
import io
import lzma
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

from sitecast.conf.errors import InputError, suggest
from sitecast.tasks.reading import limits, web
from sitecast.tasks.reading.bucket import Bucket
from sitecast.tasks.reading.journal import Journal, SourceUnavailable, listing

_SUFFIX = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|data|asc|prn|rdb|tsf|xls[xmb]?|ods|parquet|pq|jsonl?|ndjson|nc4?|"
    r"gz|bz2|xz|zip))+$",
    re.IGNORECASE,
)
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    **dict.fromkeys((b"BZh%d1AY" % level for level in range(1, 10)), bz2.open),
    b"\xfd7zXZ": lzma.open,
}
_TIMEOUT = 60


@dataclass(frozen=True)
class File:
    """`label` names the site of a file that is one of several. `load` fetches the bytes."""

    name: str
    label: str | None
    load: Callable[[], bytes]


def locate(source: str, journal: Journal) -> list[File]:
    """The files of a path, folder, glob or URL, in order of name."""
    if source == "-":
        return [File("standard input", None, standard_input)]
    scheme = source.partition("://")[0].lower() if "://" in source else ""
    if scheme in ("http", "https"):
        return [File(source.partition("?")[0], None, lambda: _download(source))]
    if scheme == "s3":
        return _in_bucket(source, journal)
    path = Path(unquote(source[7:]) if scheme == "file" else source).expanduser()
    try:
        if path.is_dir():
            found = [str(p) for p in path.rglob("*") if not _hidden(str(p.relative_to(path)))]
            found = _data_files([p for p in found if Path(p).is_file()], journal)
        elif path.exists():
            return [File(source, None, lambda: _read_file(str(path)))]
        else:
            found = [p for p in glob.glob(str(path), recursive=True) if Path(p).is_file()]
            found = [p for p in found if not _hidden_match(p, str(path))]
        if not found:
            near = [] if path.exists() else [p.name for p in path.parent.glob("*")]
            hint = suggest(path.name, near) if near else ""
            hint = hint if hint.startswith("Did") else "Check the path."
            raise InputError(f"No data file was found at {source}. {hint}")
    except OSError as error:
        raise InputError(f"{source[:200]} cannot be read: {error.strerror}.") from None
    return _labelled(source, found, _read_file)


def unpack(file: File, member: str | None, journal: Journal) -> Iterator[tuple[File, bytes]]:
    """The file with its bytes, decompressed, or the members of a zip archive with theirs."""
    data = _decompress(file.load(), file.name)
    if not data.startswith(b"PK\x03\x04"):
        # Handing over the only reference lets a large file be freed once it is parsed.
        held = [data]
        del data
        yield file, held.pop()
        return
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_unpacked(file.name, sum(info.file_size for info in archive.infolist()), len(data))
        names = [n for n in archive.namelist() if not n.endswith("/") and not _hidden(n)]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            yield file, data
            return
        chosen = _members(file.name, names, member, journal)
        for inner in _labelled(file.name, chosen, archive.read):
            label = inner.label if len(chosen) > 1 else file.label
            name = f"{file.name}/{inner.name}"
            yield File(name, label, inner.load), _decompress(inner.load(), name)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise InputError(f"{file.name} cannot be unpacked: {error}. Fetch it again.") from None


def _members(name: str, names: list[str], member: str | None, journal: Journal) -> list[str]:
    if member is None:
        chosen = names if len(names) == 1 else _data_files(names, journal)
    else:
        chosen = [n for n in names if member in (n, PurePosixPath(n).name)]
        chosen = chosen or fnmatch.filter(names, member)
    if not chosen:
        raise InputError(
            f"{name} holds no such data file (--member). {suggest(member or '', names)}"
        )
    return chosen


def _hidden(path: str) -> bool:
    return any(part.startswith((".", "~$", "_")) for part in PurePosixPath(path).parts)


def _hidden_match(path: str, pattern: str) -> bool:
    """Whether a wildcard led into a hidden folder, or to a hidden file."""
    *folders, name = PurePosixPath(path).parts
    named = [part for part in PurePosixPath(pattern).parts[:-1] if _hidden(part)]
    matched = (one for one in folders if not any(fnmatch.fnmatch(one, part) for part in named))
    return _hidden(name) or any(map(_hidden, matched))


def _data_files(paths: list[str], journal: Journal) -> list[str]:
    if others := [PurePosixPath(path).name for path in paths if not _SUFFIX.search(path)]:
        journal.note(f"Files left out, as their names are not those of data: {listing(others)}.")
    return [path for path in paths if _SUFFIX.search(path)]


def _labelled(source: str, paths: list[str], load: Callable[[str], bytes]) -> list[File]:
    """A file's label is its name without suffixes, after its folder's if names are shared."""
    limits.check(source, len(paths), limits.FILES, "files")
    parts = {path: Path(_SUFFIX.sub("", path)).parts for path in sorted(paths)}
    names = {found[-1] for found in parts.values()}
    nested = len(names) < len(set(parts.values()))

    partitions = {tuple(part for part in found[:-1] if "=" in part) for found in parts.values()}

    def file(path: str) -> File:
        label = "/".join(parts[path][-2:]) if nested else parts[path][-1]
        label = parts[path][-2] if nested and len(names) == 1 else label
        # Arrow and Spark keep a partition's name in its folder, as in site=Cork/part-0.parquet.
        keys = [unquote(part.partition("=")[2]) for part in parts[path][:-1] if "=" in part[1:]]
        label = "/".join(keys) if len(partitions) > 1 and keys else label
        return File(path, label, lambda: load(path))

    return [file(path) for path in parts]


def _read_file(path: str) -> bytes:
    try:
        limits.check(path, Path(path).stat().st_size, limits.BYTES, "bytes")
        with open(path, "rb") as stream:
            return stream.read() if Path(path).is_file() else _read_stream(stream, path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None


def standard_input() -> bytes:
    """All that is piped in. It is kept, as a source may be read more than once."""
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("The source - is standard input, but nothing is piped in. Name a file.")
    return _read_once(sys.stdin.buffer)


@lru_cache(maxsize=1)
def _read_once(stream: Any) -> bytes:
    return _read_stream(stream, "standard input")


def _read_stream(stream: Any, name: str, packed: int | None = None) -> bytes:
    held = io.BytesIO()
    while block := stream.read(2**22):
        held.write(block)
        limits.check(name, held.tell(), limits.BYTES, "bytes")
        if packed:
            _check_unpacked(name, held.tell(), packed)
    return held.getvalue()


def _check_unpacked(name: str, size: int, packed: int) -> None:
    limit = min(limits.BYTES, max(limits.FREE_BYTES, limits.EXPANSION * packed))
    limits.check(name, size, limit, "bytes when unpacked")


def _decompress(data: bytes, name: str) -> bytes:
    for magic, opener in _COMPRESSIONS.items():
        if data.startswith(magic):
            try:
                return _read_stream(opener(io.BytesIO(data)), name, len(data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(f"{name} cannot be unpacked: {error}. Fetch it again.") from None
    return data


def _download(url: str) -> bytes:
    import httpx

    name, held = url.partition("?")[0], io.BytesIO()
    try:
        with web.request("GET", url, _TIMEOUT) as response:
            if not response.is_success:
                answer = f"{name} answered {response.status_code} {response.reason_phrase}."
                if response.is_server_error or response.status_code in (408, 429):
                    raise SourceUnavailable(f"{answer} Try again later.")
                raise InputError(f"{answer} Check the address and its credentials.")
            size = int(response.headers.get("Content-Length") or 0)
            limits.check(name, size, limits.BYTES, "bytes")
            for block in response.iter_raw():  # `unpack` decompresses, within its limits
                held.write(block)
                limits.check(name, held.tell(), limits.BYTES, "bytes")
    except InputError:
        raise
    except (ValueError, httpx.InvalidURL, httpx.UnsupportedProtocol):
        raise InputError(f"{name} is not a valid address. Check it.") from None
    except httpx.HTTPError as error:
        cause = f"cannot be reached: {str(error).rstrip('.') or type(error).__name__}"
        cause = f"broke off after {held.tell():,} bytes" if held.tell() else cause
        raise SourceUnavailable(f"{name} {cause}. Try again later.") from None
    return held.getvalue()


def _in_bucket(url: str, journal: Journal) -> list[File]:
    bucket, root = Bucket(), url[5:].rstrip("/")

    def load(path: str) -> bytes:
        limits.check(path, bucket.ask("size", path), limits.BYTES, "bytes")
        return bucket.ask("cat_file", path)

    if glob.has_magic(url):
        keys = [key for key in bucket.files("glob", url) if not _hidden_match(key, root)]
    elif (found := bucket.ask("info", url))["type"] == "file" and found["size"]:
        return [File(url, None, lambda: load(url))]
    else:
        inside = bucket.files("find", f"s3://{root}/")
        keys = _data_files([key for key in inside if not _hidden(key[len(root) :])], journal)
    if not keys:
        raise InputError(f"No data file was found at {url}. Check the address.")
    return _labelled(url, [f"s3://{key}" for key in keys], load)
