"""How a browser shows its session: a cookie, and a key that the page sends in a header.

Scripts cannot read the cookie. The key is in the page's own storage, which no other origin can
read. Neither is of use alone, which matters because a browser sends a host's cookies to every port.
"""

from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.requests import Request
from starlette.responses import Response

from plantmark.server.refusals import Refusal
from plantmark.store.records import digest

KEY_HEADER = "plantmark-console"


class Credentials(NamedTuple):
    key: str
    cookie: str


def is_from_console(request: Request) -> bool:
    return KEY_HEADER in request.headers and "authorization" not in request.headers


def credentials(request: Request) -> Credentials:
    """Refuses a request that another site has had the browser make."""
    if not (key := request.headers.get(KEY_HEADER)):
        raise Refusal(401, "this route is for the console, which has not signed in")
    if not _is_same_origin(request):
        raise Refusal(403, "the request came from another site, or a proxy changed its Host header")
    return Credentials(key, request.cookies.get(_name(key), ""))


def _is_same_origin(request: Request) -> bool:
    headers = request.headers
    if site := headers.get("sec-fetch-site"):
        return site == "same-origin"
    # Browsers send that header only to HTTPS and to localhost.
    try:
        return "origin" not in headers or urlsplit(headers["origin"]).netloc == headers.get("host")
    except ValueError:
        return False


def set_cookie(request: Request, response: Response, given: Credentials, seconds: int) -> None:
    # The browser knows whether it used TLS. Behind a proxy, the service does not.
    is_tls = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(
        _name(given.key), given.cookie, seconds, secure=is_tls, httponly=True, samesite="strict"
    )


def _name(key: str) -> str:
    """Two services on one host must not overwrite each other's."""
    return f"plantmark-{digest(key)[:8]}"
