"""Where the service is, and how each side proves who it is."""

import ipaddress
import os
import re
import ssl
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from plantmark_client.errors import ConfigError, cause

DEFAULT_URL = "http://127.0.0.1:8000"
# OpenSSL's codes for no key identifiers, basic constraints that are not critical, and no key usage.
_BREACHES_OF_RFC_5280 = (85, 86, 89, 92)

Urls = str | Sequence[str]
File = str | os.PathLike[str]


@dataclass(frozen=True)
class Address:
    secure: bool
    authority: str
    prefix: str
    host: str
    port: int

    def __str__(self) -> str:
        return f"{'https' if self.secure else 'http'}://{self.authority}{self.prefix}"

    @property
    def is_exposed(self) -> bool:
        """Whether the token and the watermark would cross a network as plain text."""
        try:
            return not (self.secure or ipaddress.ip_address(self.host).is_loopback)
        except ValueError:
            return not (self.secure or self.host == "localhost")


class Endpoint:
    """The settings that the stream and REST share. What is not given comes from the environment."""

    def __init__(
        self, url: Urls | None, token: str | None, ca_file: File | None, insecure_http: bool
    ) -> None:
        if url is None:
            url = os.environ.get("PLANTMARK_URL") or DEFAULT_URL
        self.addresses = [_address(u) for u in (url.split(",") if isinstance(url, str) else url)]
        if not self.addresses:
            raise ConfigError("url: expected at least one URL, found none")
        may_expose = insecure_http or os.environ.get("PLANTMARK_INSECURE_HTTP") == "1"
        ca_file = ca_file or os.environ.get("PLANTMARK_CA_FILE")
        for address in self.addresses:
            if ca_file and not address.secure:
                advice = "use https://, or drop ca_file and PLANTMARK_CA_FILE"
                raise ConfigError(f"ca_file: is for TLS, and {address} has none; {advice}")
            if address.is_exposed and not may_expose:
                raise ConfigError(
                    f"url: {address} would send the token and the watermark in the clear; "
                    "use https://, or allow it with --insecure-http or PLANTMARK_INSECURE_HTTP=1"
                )
        self.headers = {"Authorization": f"Bearer {_token(token)}"}
        self.tls = _tls(ca_file) if any(address.secure for address in self.addresses) else None


def segment(name: str) -> str:
    """A name as one part of a path."""
    if name in ("", ".", ".."):
        raise ConfigError(f"expected an id, found {name!r}")
    return quote(name, safe="", errors="replace")


def explain(error: BaseException) -> str:
    """Why a connection failed, and what to change if that is plain."""
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = "check the host name, or give the CA file that signed it"
        if error.verify_code in _BREACHES_OF_RFC_5280:
            advice = "Python 3.13 and later insist on this, so have the certificate made again"
        return f"its certificate is not trusted ({error.verify_message}); {advice}"
    if isinstance(error, ssl.SSLError) and error.reason == "WRONG_VERSION_NUMBER":
        return "it does not speak TLS; try http://"
    return cause(error)


def _address(url: str) -> Address:
    url = url.strip()
    if re.search("[@?#]", url):
        raise ConfigError("url: must hold no user name, password or query; give the token apart")
    try:
        parts = urlsplit(url)
        is_valid = re.fullmatch("[!-~]+", url) and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or parts.scheme not in ("http", "https", "ws", "wss"):
        raise ConfigError(f"url: expected a URL such as {DEFAULT_URL}, found {url!r}")
    secure = parts.scheme in ("https", "wss")
    host, port = parts.hostname or "", parts.port or (443 if secure else 80)
    return Address(secure, parts.netloc, parts.path.rstrip("/"), host, port)


def _token(token: str | None) -> str:
    if token is None:
        token = os.environ.get("PLANTMARK_TOKEN") or os.environ.get("PLANTMARK_ADMIN_TOKEN", "")
    if not token.strip():
        raise ConfigError("token: none was given; set PLANTMARK_TOKEN")
    if not re.fullmatch("[ -~]+", token.strip()):
        raise ConfigError("token: expected one line of ASCII; check how it was copied")
    return token.strip()


def _tls(ca_file: File | None) -> ssl.SSLContext:
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except OSError as error:
        why = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise ConfigError(f"ca_file: cannot use {str(ca_file)!r}: {why}") from None
