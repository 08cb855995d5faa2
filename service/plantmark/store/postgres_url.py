"""A URL as libpq and hosting providers write it, turned into what asyncpg understands.

asyncpg sends any option that it does not know to the server, which refuses it.
"""

import ssl
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode

from plantmark.store.database import StoreError

CONNECT_SECONDS = 10

_NEEDLESS = {
    # Every call has a time limit, after which its connection is replaced.
    *("keepalives", "keepalives_idle", "keepalives_interval", "keepalives_count"),
    *("tcp_user_timeout", "load_balance_hosts"),
    *("fallback_application_name", "client_encoding", "sslsni", "sslcompression"),
}


def connect_arguments(url: str) -> dict[str, Any]:
    """Keyword arguments for `asyncpg.connect`."""
    address, _, query = url.partition("?")
    # To libpq a plus sign is no space.
    given = parse_qsl(query.replace("+", "%2B"), strict_parsing=True)
    options = {name: value for name, value in given if name not in _NEEDLESS}
    if options.pop("gssencmode", None) == "require":
        raise StoreError("gssencmode=require is not supported; use sslmode=verify-full")
    if options.pop("channel_binding", None) == "require":
        # asyncpg cannot bind the channel. A checked certificate keeps out the same impostor.
        options = {"sslrootcert": "system", **options, "sslmode": "verify-full"}
    timeout = options.pop("connect_timeout", "0")
    if not timeout.isdecimal():
        raise StoreError("connect_timeout: expected a whole number of seconds")
    arguments: dict[str, Any] = {"timeout": int(timeout) or CONNECT_SECONDS}
    if options.get("sslrootcert") == "system":
        arguments["ssl"] = _trusting_the_system(options)
    options.setdefault("application_name", "plantmark")
    return {**arguments, "dsn": f"{address}?{urlencode(options, quote_via=quote)}"}


def _trusting_the_system(options: dict[str, str]) -> ssl.SSLContext:
    context = ssl.create_default_context()
    if certificate := options.get("sslcert"):
        try:
            password = options.get("sslpassword", "")
            context.load_cert_chain(certificate, options.get("sslkey"), password)
        except OSError as error:
            raise StoreError(f"cannot use sslcert and sslkey: {error.strerror}") from None
    return context
