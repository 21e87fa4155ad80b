"""Fetching weights, from a hub on loopback."""

import hashlib
import shutil
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from huggingface_hub import constants
from small_checkpoints import checkpoint

from sitecast.models import Unsuitable, create
from sitecast.models.pretrained import weights

NAME, REVISION = "owner/small", "a" * 40
FILES = {path.name: path.read_bytes() for path in Path(checkpoint()).iterdir()}


class Handler(BaseHTTPRequestHandler):
    def do_HEAD(self):
        hub = self.server
        hub.requests.append((self.command, self.path))
        if not hub.awake.is_set():
            return hub.awake.wait(10)
        if self.path.endswith("safetensors"):
            time.sleep(hub.delay)
            hub.delay = 0
        *_, revision, file = self.path.split("/")
        if revision not in (hub.commit, "main") or file not in FILES:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("ETag", f'"{hashlib.sha256(FILES[file]).hexdigest()}"')
        self.send_header("X-Repo-Commit", hub.commit)
        self.send_header("Content-Length", str(len(FILES[file])))
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(FILES[file][::-1] if hub.corrupt else FILES[file])

    do_GET = do_HEAD

    def log_message(self, *_):
        pass


@pytest.fixture
def hub(tmp_path, monkeypatch):
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.requests, server.commit, server.corrupt = [], REVISION, False
    server.delay = 0
    server.awake = threading.Event()
    server.awake.set()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    url = f"http://127.0.0.1:{server.server_port}"
    template = url + "/{repo_id}/resolve/{revision}/{filename}"
    monkeypatch.setattr(constants, "ENDPOINT", url)
    monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", template)
    monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "hub"))
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
    monkeypatch.setattr(weights, "_failures", {})
    digest = hashlib.sha256(FILES["model.safetensors"]).hexdigest()
    monkeypatch.setitem(weights.RELEASES, NAME, weights.Release(REVISION, digest))
    yield server
    server.awake.set()
    server.shutdown()
    server.server_close()


@pytest.mark.parametrize("commit", [REVISION, "b" * 40], ids=["hub", "mirror"])
def test_fetched_once_with_progress(hub, commit):
    hub.commit, progress, size = commit, [], len(FILES["model.safetensors"])
    assert weights.secure(NAME, "auto", lambda *done: progress.append(done)) is None
    assert (progress[0], progress[-1]) == ((0, size), (size, size))
    hub.requests.clear()
    assert weights.secure(NAME, "require") is None
    assert create("chronos", checkpoint=NAME).fit([1, 2, 3]).params["revision"] == commit
    assert not hub.requests


def test_off_asks_nothing(hub):
    assert "off" in weights.secure(NAME, "off")
    assert not hub.requests


def test_a_damaged_download_is_not_kept(hub):
    hub.corrupt = True
    assert "checksum" in weights.secure(NAME)
    hub.corrupt = False
    assert weights.secure(NAME) is None


def test_a_silent_hub_is_given_up_and_not_asked_at_every_fit(hub, monkeypatch):
    monkeypatch.setitem(weights._PATIENCE, "auto", 0.2)
    hub.awake.clear()
    for _ in range(3):
        with pytest.raises(Unsuitable, match="did not answer within"):
            create("chronos", checkpoint=NAME).fit([1, 2, 3])
    assert len(hub.requests) <= 1


def test_a_mirror_that_answers_may_take_its_time_over_the_file(hub, monkeypatch):
    monkeypatch.setitem(weights._PATIENCE, "auto", 1.0)
    monkeypatch.setattr(hub, "delay", 1.1)
    assert weights.secure(NAME) is None


def test_no_network_is_a_reason_or_with_require_an_error(hub, monkeypatch):
    assert "answered 404" in weights.secure(f"{NAME}@v2")
    hub.shutdown()
    hub.server_close()
    assert "no connection" in weights.secure(NAME)
    monkeypatch.setattr(constants, "HF_HUB_OFFLINE", True)
    with pytest.raises(weights.Unavailable, match="HF_HUB_OFFLINE"):
        weights.secure(NAME, "require")


def test_a_bad_folder_is_explained(tmp_path):
    assert "neither a folder nor a name" in weights.secure(str(tmp_path / "absent"))
    shutil.copy(Path(checkpoint()) / "config.json", tmp_path)
    (tmp_path / "pytorch_model.bin").write_bytes(b"never opened")
    assert "has no model.safetensors" in weights.secure(str(tmp_path))
    for size in (0, 5, 100, -8):
        (tmp_path / "model.safetensors").write_bytes(FILES["model.safetensors"][:size])
        assert "cut short" in weights.secure(str(tmp_path))
    (tmp_path / "model.safetensors").write_bytes(FILES["model.safetensors"])
    (tmp_path / "config.json").write_text('{"architectures": ["BertModel"]}')
    with pytest.raises(Unsuitable, match="BertModel, and not Chronos"):
        create("chronos", checkpoint=str(tmp_path)).fit([1, 2, 3])
