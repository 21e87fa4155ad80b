"""What each embedded web server must refuse."""

import json
import uuid

import httpx


def assert_guarded(base, creating, secret):
    """creating: the path of a POST that makes something from a name."""

    def post(headers=None, password=secret):
        body = json.dumps({"name": uuid.uuid4().hex})
        login = password and ("sitecast", password)
        return httpx.post(base + creating, content=body, headers=headers, auth=login).status_code

    typed, own = {"Content-Type": "application/json"}, base.rstrip("/")
    assert post(typed) in (200, 201) and post(typed | {"Origin": own}) in (200, 201)
    assert post(typed | {"Authorization": f"Bearer {secret}"}, None) in (200, 201)
    assert post(typed, None) == post(typed, secret[:-1]) == post(typed, "é") == 401
    for origin in ("http://other.example", "http://127.0.0.1:1", "null", f"{own}.other.example"):
        assert post({"Origin": origin}) == post(typed | {"Origin": origin}) == 403
    for host in ("other.example", "127.0.0.1.other.example", "localhost@other.example"):
        assert post(typed | {"Host": host, "Origin": f"http://{host}"}) == 403
    assert httpx.get(base).status_code == httpx.get(f"{base}?token=").status_code == 401
    framed = {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"}
    assert httpx.get(base, headers=framed, auth=("sitecast", secret)).status_code == 403
