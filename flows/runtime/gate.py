"""Stands before an embedded web server, and lets only the workspace's owner through.

Loopback keeps out other machines, but not this machine's other users, nor the pages that the
owner's browser has open. A deployment runs code, so either could otherwise act as the owner.
"""

import asyncio
import base64
import hmac
import json
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from urllib.parse import urlencode

import uvicorn
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from sitecast.flows.runtime.access import USER

# Any port, since an SSH tunnel may use another.
_LOOPBACK = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)
_HEALTH = ("/health", "/api/health")
_FOREIGN = "This server answers only its own pages, at 127.0.0.1 or localhost."
_UNKNOWN = (
    "Open the address that 'sitecast ui' prints. A client logs in as "
    f"'{USER}', with the text of the workspace's file 'secret' as its password."
)
_LOGIN_SECONDS = 10


def serve_guarded(
    app: ASGIApp,
    listener: int,
    secret: str,
    *,
    lifespan: bool = True,
    started: Callable[[], None] = lambda: None,
    linger: float = 0,
) -> None:
    """Serves the app behind a gate, on a listening socket's descriptor.

    linger: the seconds for which it goes on serving after a signal to stop.
    """

    class Server(uvicorn.Server):
        async def main_loop(self) -> None:
            started()
            await super().main_loop()
            await asyncio.sleep(linger)

    config = uvicorn.Config(
        Gate(app, secret),
        lifespan="auto" if lifespan else "off",
        log_level="warning",
        access_log=False,  # it would record the token
    )
    Server(config).run(sockets=[socket.socket(fileno=listener)])


class Gate:
    """ASGI middleware. The secret comes as a login, a bearer token, `?token=` or a cookie."""

    def __init__(self, app: ASGIApp, secret: str) -> None:
        self._app = app
        self._secret = secret
        self._login = f"{USER}:{secret}"
        self._headers = (
            f"Basic {base64.b64encode(self._login.encode()).decode()}",
            f"Bearer {secret}",
        )
        # Cookies ignore ports: one serves both UIs, and each workspace needs a name of its own.
        digest = hmac.digest(secret.encode(), b"cookie", "sha256").hex()
        self._cookie_name, self._cookie = f"sitecast-{digest[:8]}", digest[8:]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        foreign, reading = _is_foreign(request), scope.get("method") in ("GET", "HEAD")
        answer: ASGIApp
        if foreign:
            answer = PlainTextResponse(_FOREIGN, 403) if scope["type"] == "http" else _hang_up
        elif _same(request.query_params.get("token"), self._secret):
            answer = self._welcome(request)
        elif self._knows(request) or (reading and scope["path"] in _HEALTH):
            answer = self._app
        elif scope["type"] == "http":
            answer = PlainTextResponse(_UNKNOWN, 401)
        else:
            answer = self._after_login if "prefect" in scope["subprotocols"] else _hang_up
        await answer(scope, receive, send)

    def _knows(self, request: HTTPConnection) -> bool:
        given = request.headers.get("authorization")
        cookie = request.cookies.get(self._cookie_name)
        return any(_same(given, one) for one in self._headers) or _same(cookie, self._cookie)

    def _welcome(self, request: HTTPConnection) -> ASGIApp:
        """Swaps the token for a cookie, and takes it out of a browser's address bar."""
        if request.headers.get("sec-fetch-mode") != "navigate" or request.scope["method"] != "GET":
            return self._with_cookie(self._app)
        rest = [pair for pair in request.query_params.multi_items() if pair[0] != "token"]
        place = request.url.replace(query=urlencode(rest))
        return self._with_cookie(RedirectResponse(place, 303, {"Cache-Control": "no-store"}))

    def _with_cookie(self, app: ASGIApp | Response) -> ASGIApp:
        cookie = f"{self._cookie_name}={self._cookie}; Path=/; HttpOnly; SameSite=Lax".encode()

        async def answer(scope: Scope, receive: Receive, send: Send) -> None:
            async def send_with_cookie(message: Message) -> None:
                if message["type"] == "http.response.start":
                    message["headers"] = [*message.get("headers", []), (b"set-cookie", cookie)]
                await send(message)

            await app(scope, receive, send_with_cookie)

        return answer

    async def _after_login(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Prefect's workers and older clients log in with a websocket's first message."""
        heard = [await receive()]
        await send({"type": "websocket.accept", "subprotocol": "prefect"})
        token = None
        with suppress(TimeoutError, ValueError, AttributeError):
            heard.append(await asyncio.wait_for(receive(), _LOGIN_SECONDS))
            if heard[-1]["type"] == "websocket.disconnect":
                return
            token = json.loads(heard[-1].get("text") or "").get("token")
        if not _same(token, self._login):
            return await _hang_up(scope, receive, send)

        async def receive_again() -> Message:
            return heard.pop(0) if heard else await receive()

        async def send_accepted(message: Message) -> None:
            if message["type"] != "websocket.accept":
                await send(message)

        await self._app(scope, receive_again, send_accepted)


def _is_foreign(request: HTTPConnection) -> bool:
    """Whether another site's page asks, or one whose name was pointed at this machine."""
    headers = request.headers
    host = headers.get("host", "")
    if not _LOOPBACK.fullmatch(host) or headers.get("origin") not in (None, f"http://{host}"):
        return True
    # An image, a script or a frame comes with no Origin. A link may lead here from anywhere.
    elsewhere = headers.get("sec-fetch-site") in ("cross-site", "same-site")
    return elsewhere and headers.get("sec-fetch-dest") != "document"


def _same(given: object, expected: str) -> bool:
    return isinstance(given, str) and given.isascii() and hmac.compare_digest(given, expected)


async def _hang_up(scope: Scope, receive: Receive, send: Send) -> None:
    await send({"type": "websocket.close", "code": 1008})
