"""Redirects, proxies and buckets, against servers on loopback."""

import os
import select
import socket
import threading
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from unittest import mock

import pytest

from sitecast.conf.errors import InputError
from sitecast.flows.runtime.proxies import exempt_loopback
from sitecast.tasks.publishing.alerts import announce_failure
from sitecast.tasks.reading import SourceUnavailable
from sitecast.tasks.store.files import Folder

CSV = b"date,x\n2020-01-01,1\n2020-02-01,2\n"
LOGIN = "Basic bWU6YUBi"  # me:a@b


class Web(BaseHTTPRequestHandler):
    """/307/PLACE redirects there. Each request that ends here is noted."""

    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, _, place = self.path[1:].partition("/")
        self.send_response(int(status) if status.isdigit() else 200)
        if status.isdigit():
            self.send_header("Location", place or self.path)
        else:
            self.server.seen.add((self.command, self.headers["Authorization"], body))
        self.end_headers()
        self.wfile.write(CSV)

    do_POST = do_GET

    def log_message(self, *_):
        pass


class Socks(StreamRequestHandler):
    """SOCKS 5, which notes the name that is asked for and always connects to the test's server."""

    def handle(self):
        self.rfile.read(self.rfile.read(2)[1])
        self.wfile.write(b"\5\0")
        self.server.seen.add(self.rfile.read(self.rfile.read(5)[4] + 2)[:-2].decode())
        self.wfile.write(b"\5\0\0\1" + bytes(6))
        with socket.create_connection(self.server.target) as far:
            ends = {far: self.connection, self.connection: far}
            while data := (ready := select.select(ends, [], [])[0][0]).recv(65536):
                ends[ready].sendall(data)


@pytest.fixture
def start():
    def start(kind=ThreadingHTTPServer, handler=Web):
        server = stack.enter_context(kind(("127.0.0.1", 0), handler))
        server.seen, server.place = set(), f"127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        stack.callback(server.shutdown)
        return server

    others = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    with ExitStack() as stack, mock.patch.dict(os.environ, others, clear=True):
        yield start


def test_a_login_follows_a_redirect_on_its_own_server_only(start, cells):
    one, other = start(), start()
    assert len(cells(f"http://me:a%40b@{one.place}/302//308//a b.csv")) == 2
    assert len(cells(f"http://me:a@b@{one.place}/302/http://{other.place}/a.csv")) == 2
    assert one.seen == {("GET", LOGIN, b"")} and other.seen == {("GET", None, b"")}
    with pytest.raises(SourceUnavailable, match="redirects without end"):
        cells(f"http://{one.place}/302/")
    with pytest.raises(InputError, match="not a valid address"):
        cells(f"http://{one.place}/302/file:///a.csv")


@pytest.mark.parametrize("status", [301, 302, 303, 307, 308])
def test_a_webhook_follows_a_redirect_with_its_message(start, status):
    web = start()
    announce_failure(f"http://me:a%40b@{web.place}/{status}//hook", "p", "Cause.", pytest.fail)
    sent = [(method, login, b"Cause." in body) for method, login, body in web.seen]
    assert sent == [("POST", LOGIN, True)] * (status != 303)


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
def test_sources_and_webhooks_go_through_a_socks_proxy(start, cells, scheme):
    web, proxy = start(), start(ThreadingTCPServer, Socks)
    proxy.target = web.server_address
    os.environ["ALL_PROXY"] = f"{scheme}://{proxy.place}"
    assert cells("http://data.invalid/a.csv") == cells(f"http://{web.place}/a.csv")
    announce_failure("http://hook.invalid/", "p", "Cause.", pytest.fail)
    assert proxy.seen == {"data.invalid", "hook.invalid"} and len(web.seen) == 2


def test_prefect_is_reached_past_a_proxy(services, start):
    from sitecast.flows.runtime.prefect_client import check_reachable, using

    proxy = start()
    os.environ.update(ALL_PROXY=f"socks://{proxy.place}", NO_PROXY="a.internal, 127.0.0.10")
    exempt_loopback()
    assert os.environ["no_proxy"] == os.environ["NO_PROXY"] == "a.internal,127.0.0.10,127.0.0.1"
    with using(services["prefect_url"]):
        check_reachable(services["prefect_url"], pytest.fail)
    os.environ["ALL_PROXY"] = f"socks4://{proxy.place}"
    with pytest.raises(InputError, match="ALL_PROXY: A socks4:// proxy cannot be used"):
        exempt_loopback()
    os.environ["NO_PROXY"] = "*"
    exempt_loopback()
    assert os.environ["no_proxy"] == "*"


@pytest.fixture(scope="module")
def s3():
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    with mock.patch.dict(
        os.environ, AWS_ENDPOINT_URL=f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    ):
        client = boto3.client("s3")
        client.create_bucket(Bucket="lake")
        yield lambda key, body=b"", **more: client.put_object(
            Bucket="lake", Key=key, Body=body, **more
        )
    server.stop()


def test_work_folders_and_markers_are_not_sites(s3, cells, tmp_path):
    for key in ("a.csv", "b.csv", "_temporary/0/c.csv", ".staging/d.csv"):
        s3(f"_in/rain/{key}", CSV)
        (path := tmp_path / "_in/rain" / key).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(CSV)
    for marker in ("_in/", "_in/rain", "_in/rain/", "_in/rain/old.csv/", "_in/rain/x_$folder$"):
        s3(marker)
    for root in ("s3://lake", tmp_path):
        for place in ("", "/", "/*", "/**/*.csv"):
            assert {cell[0] for cell in cells(f"{root}/_in/rain{place}")} == {"a", "b"}


def test_a_public_object_needs_no_credentials(s3, cells, monkeypatch, tmp_path):
    s3("open.csv", CSV, ACL="public-read")
    s3("closed.csv", CSV)
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"):
        monkeypatch.delenv(name)
    for name in ("AWS_SHARED_CREDENTIALS_FILE", "AWS_CONFIG_FILE"):
        monkeypatch.setenv(name, str(tmp_path / "absent"))
    assert len(cells("s3://lake/open.csv")) == 2
    with pytest.raises(InputError, match="AWS credentials"):
        cells("s3://lake/closed.csv")


def test_folder_markers_are_not_entries_of_the_store(s3):
    folder = Folder.at("s3://lake/store/runs")
    for marker in ("store/", "store/runs/", "store/runs/a/", "store/runs/a_$folder$"):
        s3(marker)
    assert (folder / "a").names() == []
    (folder / "a").write_json("run.json", 1)
    assert folder.names() == ["a"] and (folder / "a").names() == ["run.json"]
    folder.remove("a")
    assert folder.names() == []
