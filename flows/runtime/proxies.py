"""Keeps the embedded services' traffic away from the user's proxy, and the rest on it."""

import os

from sitecast.conf.errors import InputError
from sitecast.flows.runtime.ports import HOST
from sitecast.tasks.reading.web import usable_proxy


def exempt_loopback() -> None:
    """Adds to the user's exceptions. Libraries differ in which spelling they read first."""
    names = ("no_proxy", "NO_PROXY")
    listed = (host.strip() for name in names for host in os.environ.get(name, "").split(","))
    hosts = dict.fromkeys([*filter(None, listed), HOST])
    os.environ.update(dict.fromkeys(names, "*" if "*" in hosts else ",".join(hosts)))
    if "*" in hosts:
        return
    # Prefect's client fails on a proxy that it cannot use, even for an address that is exempt.
    for name, value in os.environ.items():
        if value and name.lower() in ("http_proxy", "https_proxy", "all_proxy"):
            try:
                os.environ[name] = usable_proxy(value)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
