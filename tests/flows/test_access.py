"""The embedded services let in their owner, and nobody else."""

import json
import os
import socket
import stat
from urllib.parse import urlsplit

import httpx
import pytest
from distributed import Client, Security
from strangers import assert_guarded
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from sitecast.flows.browsing import Interfaces
from sitecast.flows.runtime.access import secret_of, with_token
from sitecast.tasks.store.workspace import Workspace


@pytest.fixture
def prefect(services):
    """Its host and port, and the secret."""
    place = urlsplit(services["prefect_url"]).netloc.rpartition("@")[2]
    return place, (services["home"] / "secret").read_text()


def test_prefect_refuses_other_users_and_other_pages(prefect, services):
    place, secret = prefect
    assert_guarded(f"http://{place}/", "api/flows/", secret)
    holders = [
        path
        for path in services["home"].rglob("*")
        if path.is_file() and "ui" not in path.parts and secret.encode() in path.read_bytes()
    ]
    assert [(path.name, stat.S_IMODE(path.stat().st_mode)) for path in holders] == [
        ("secret", 0o600)
    ]


def test_a_websocket_needs_the_secret_and_our_origin(prefect):
    place, secret = prefect

    def log_in(token, subprotocols=("prefect",), host=place, **options):
        line = socket.create_connection(("127.0.0.1", int(place.partition(":")[2])))
        url = f"ws://{host}/api/events/in"
        with line, connect(url, sock=line, subprotocols=subprotocols, **options) as websocket:
            websocket.send(json.dumps({"type": "auth", "token": token}))
            return json.loads(websocket.recv(30))["type"]

    login = f"sitecast:{secret}"
    assert log_in(login) == "auth_success"
    for wrong in (None, "", secret, [login]):
        with pytest.raises(ConnectionClosed, match="1008"):
            log_in(wrong)
    for foreign in ({"origin": "http://other.example"}, {"host": "other.example"}):
        with pytest.raises(InvalidStatus, match="403"):
            log_in(login, **foreign)
    with pytest.raises(InvalidStatus, match="403"):
        log_in(login, None)


def test_a_browser_gets_in_with_nothing_to_type(prefect, browser, tmp_path):
    place, secret = prefect
    body = {"name": "seen-in-the-browser"}
    httpx.post(f"http://{place}/api/flows/", json=body, auth=("sitecast", secret))
    page = browser.new_page()
    page.set_default_timeout(120_000)
    assert page.goto(f"http://{place}/flows").status == 401
    pages = {"Prefect": with_token(f"http://{place}/flows", secret)}
    launcher = Interfaces(pages, "", Workspace.open(tmp_path)).launcher("Prefect")
    assert stat.S_IMODE(launcher.stat().st_mode) == 0o600
    page.goto(launcher.as_uri(), wait_until="commit")
    page.get_by_text(body["name"]).first.wait_for()
    assert secret not in page.url


def test_dask_speaks_only_to_the_holder_of_its_certificate(services):
    address = services["dask_scheduler"]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2)
        assert all(worker.startswith("tls://") for worker in client.nthreads())
    ours = os.environ["DASK_DISTRIBUTED__COMM__TLS__CA_FILE"]
    assert not os.stat(ours).st_mode & 0o077
    other = Security.temporary()
    other.tls_ca_file = ours  # it trusts the scheduler, so any refusal is the scheduler's
    for place, security in [(address, other), (address.replace("tls", "tcp"), None)]:
        with pytest.raises((OSError, RuntimeError)):
            Client(place, security=security, timeout=0.5, set_as_default=False)


def test_each_workspace_has_a_secret_which_is_replaced_once_exposed(tmp_path):
    one, other = Workspace.open(tmp_path / "one"), Workspace.open(tmp_path / "other")
    first = secret_of(one, renew=True)
    assert first == secret_of(one, renew=True) != secret_of(other, renew=True)
    (one.root / "secret").chmod(0o644)
    assert secret_of(one, renew=False) == first != secret_of(one, renew=True)
    assert stat.S_IMODE((one.root / "secret").stat().st_mode) == 0o600
    (one.root / "secret").write_text("")
    assert len(secret_of(one, renew=True)) == len(first)
