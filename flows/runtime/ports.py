"""Loopback ports, and waiting for what listens on them."""

import socket
import time
import urllib.request
from collections.abc import Callable

HOST = "127.0.0.1"


def listen(preferred: int = 0) -> socket.socket:
    """A listening socket on that port, or on any if it is taken."""
    try:
        return socket.create_server((HOST, preferred), backlog=512)
    except OSError:
        return socket.create_server((HOST, 0), backlog=512)


def answers(url: str, starting: Callable[[], bool], seconds: float = 300) -> bool:
    """Waits for a loopback URL to answer, for as long as its server is `starting`."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + seconds
    while starting() and time.monotonic() < deadline:
        try:
            direct.open(url, timeout=5).close()
            return True
        except OSError:
            time.sleep(0.1)
    return False
