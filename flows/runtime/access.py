"""The workspace's secret, which lets its owner into the embedded Prefect and MLflow servers."""

import os
import re
import secrets
from pathlib import Path
from urllib.parse import urlsplit

from sitecast.tasks.store.workspace import Workspace

USER = "sitecast"
# How a server's process gets it. A command line would show it to every user.
VARIABLE = "SITECAST_SERVER_SECRET"


def secret_of(workspace: Workspace, *, renew: bool) -> str:
    """Made at first use.

    renew: replace one that others may have read, as after a copy that lost the file's mode. That
        would lock this command out of a server that is running already.
    """
    path = workspace.folder() / "secret"
    with workspace.lock("secret"):
        if path.exists() and (not renew or _is_private(path)):
            text = path.read_text(errors="replace").strip()
            if re.fullmatch(r"[A-Za-z0-9_-]{32,}", text):
                return text
        text = secrets.token_hex(24)
        write_private(path, text)
        return text


def write_private(path: Path, text: str) -> None:
    """A new file that only its owner can read, from its first byte on."""
    path.unlink(missing_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        file.write(text)


def with_login(url: str, secret: str) -> str:
    """The address for a client library."""
    return url.replace("://", f"://{USER}:{secret}@", 1)


def with_token(url: str, secret: str) -> str:
    """The address for a browser."""
    parts = urlsplit(url)
    host = parts.netloc.rpartition("@")[2]
    return parts._replace(netloc=host, path=parts.path or "/", query=f"token={secret}").geturl()


def _is_private(path: Path) -> bool:
    status = path.lstat()
    return status.st_uid == os.geteuid() and not status.st_mode & 0o077
