"""Keeps credentials out of messages, logs and stored settings."""

import re

# A password may hold an unescaped @ or /, so the user part runs to the URL's last @.
# It may hold a few spaces or quotes too, where a user's name and not a host and port comes first.
_URL = re.compile(
    r"(?<![a-z0-9+.-])(?P<scheme>[a-z][a-z0-9+.-]*://|https?:/|s3:/)"  # a Path drops a slash
    r"(?P<rest>(?:[\w.%-]*:(?!\d+\b)(?:(?!://)[^\n]){0,100}@)?[^\s\"<>]+)",
    re.IGNORECASE,
)
# HTTP libraries name a URL in their errors by its path and query alone.
_QUERY = re.compile(r"\?[\w.%-]+=[^\s\"<>]*")
_USER = re.compile(r"(?P<user>[^/?#:\[]*):(?!\d{1,5}[/?][^@]*[/?=.]).*@|[^/?#]*@")
_PARAMETER = re.compile(r"(?<=[?&;#])(?P<key>[^=&;?#]+)=[^&;#]*?(?=[&;#]|[',.):]*$)")
_SECRET_KEY = re.compile(
    r"sig|token|key|secret|pass|pwd|auth|credential|session|policy|jwt|appid|connect|^code$|^sas$",
    re.IGNORECASE,
)
_HIDDEN = "***"


def redact(text: str) -> str:
    """The text, with the passwords, tokens and signatures of any URL in it replaced by ***."""
    text = _URL.sub(lambda url: url["scheme"] + _redact_address(url["rest"]), text)
    return _QUERY.sub(lambda query: _redact_parameters(query[0]), text)


def _redact_address(address: str) -> str:
    if login := _USER.match(address):
        # A lone user part is usually a token.
        user = f"{login['user']}:" if login["user"] is not None else ""
        address = f"{user}{_HIDDEN}@{address[login.end() :]}"
    return _redact_parameters(address)


def _redact_parameters(address: str) -> str:
    return _PARAMETER.sub(
        lambda pair: f"{pair['key']}={_HIDDEN}" if _SECRET_KEY.search(pair["key"]) else pair[0],
        address,
    )
