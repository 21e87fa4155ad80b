"""HTTP requests to the user's own addresses, through the proxy that the environment names."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from sitecast.conf.errors import InputError

if TYPE_CHECKING:
    import httpx

_MOST_REDIRECTS = 10
_LOOPBACK = ("127.0.0.1", "localhost", "::1")


@contextmanager
def request(method: str, url: str, seconds: float, json: Any = None) -> Iterator["httpx.Response"]:
    """The last response after any redirects, with its body unread.

    A login in the URL follows a redirect to the same server, or to its HTTPS port, and no other.
    A POST is sent again after a 301, 302, 307 or 308. After a 303 it has been taken.
    """
    import httpx

    place = httpx.URL(url)
    login = (place.username, place.password) if place.userinfo else None
    place = place.copy_with(userinfo=b"")
    headers = {"User-Agent": "sitecast", "Accept-Encoding": "identity"}
    for _ in range(_MOST_REDIRECTS + 1):
        with (
            _client(place, seconds) as client,
            client.stream(method, place, json=json, headers=headers, auth=login) as response,
        ):
            if not response.next_request or (method == "POST" and response.status_code == 303):
                yield response
                return
        target = response.next_request.url
        login = login if _same_server(place, target) else None
        place = target
    raise httpx.TooManyRedirects("it redirects without end")


def usable_proxy(url: str) -> str:
    """Desktops write socks:// for SOCKS 5, which the libraries do not know."""
    scheme, found, rest = url.partition("://")
    if not found:
        return f"http://{url}"
    if scheme.lower() not in ("http", "https", "socks", "socks5", "socks5h"):
        raise InputError(
            f"A {scheme}:// proxy cannot be used. Name an HTTP or SOCKS 5 proxy, or none."
        )
    return f"socks5://{rest}" if scheme.lower() == "socks" else url


@contextmanager
def _client(place: "httpx.URL", seconds: float) -> Iterator["httpx.Client"]:
    """It trusts the system's certificate authorities, where httpx would trust its own list."""
    import httpx
    from socksio import SOCKSError

    options: dict[str, Any] = {"verify": ssl.create_default_context(), "timeout": seconds}
    try:
        with httpx.Client(proxy=_proxy_for(place), trust_env=False, **options) as client:
            yield client
    except SOCKSError as error:  # httpx lets it through
        raise httpx.ProxyError(f"the SOCKS proxy failed ({error})") from None


def _proxy_for(place: "httpx.URL") -> str | None:
    from urllib.request import getproxies, proxy_bypass

    proxies = getproxies()
    proxy = proxies.get(place.scheme) or proxies.get("all")
    if not proxy or place.host in _LOOPBACK or proxy_bypass(place.netloc.decode()):
        return None
    return usable_proxy(proxy)


def _same_server(old: "httpx.URL", new: "httpx.URL") -> bool:
    upgraded = (old.scheme, old.port, new.scheme, new.port) == ("http", None, "https", None)
    return old.host == new.host and (upgraded or (old.scheme, old.port) == (new.scheme, new.port))
