"""The page, its scripts and its styles. They are read once, so that no request waits for a disk."""

import hashlib
from pathlib import Path

from starlette.responses import Response

from plantmark.server.refusals import Refusal

FOLDER = Path(__file__).parent / "static"

# Not `mimetypes`, which on Windows asks the registry and may call a script text/plain.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    # With no policy allowed, no script can turn a string into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
)
_HEADERS = {
    "content-security-policy": "; ".join(_POLICY),
    "x-frame-options": "DENY",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    # Kept, but checked at each load, so that an upgrade shows at once.
    "cache-control": "no-cache",
}


class Files:
    def __init__(self) -> None:
        self._files: dict[str, tuple[bytes, str, str]] = {}
        for path in FOLDER.rglob("*"):
            if path.suffix in _TYPES:
                content = path.read_bytes()
                tag = f'"{hashlib.sha256(content).hexdigest()[:20]}"'
                self._files[path.relative_to(FOLDER).as_posix()] = content, _TYPES[path.suffix], tag
        sheets = (f"styles/{name}.css" for name in ("base", "frame", "tables", "plant", "report"))
        #: For the coverage report as a file.
        self.report_styles = "".join(self._files[name][0].decode() for name in sheets)

    def response(self, name: str, known_tags: str) -> Response:
        if name not in self._files:
            raise Refusal(404, "the console has no such file")
        content, media_type, tag = self._files[name]
        if tag in known_tags:
            return Response(None, 304, {**_HEADERS, "etag": tag})
        return Response(content, 200, {**_HEADERS, "etag": tag}, media_type)
