"""What `plantmark serve` was told, and the limits that it keeps to."""

from dataclasses import dataclass, field
from pathlib import Path

MAX_FRAME_BYTES, MAX_FRAME_ITEMS = 256 * 1024, 1000
# Replies that a site's gateway has not read: several ticks of 10,000 plants.
MAX_UNSENT_BYTES = 8 * 2**20
MAX_HEADER_BYTES = 64 * 1024
MAX_REQUEST_BYTES = 256 * 1024
MAX_QUEUED_DESIGNS = 32
LONGEST_STANDBY_DAYS = 7
# Connections that are not streams: REST, probes, and handshakes under way.
SPARE_CONNECTIONS = 1000


@dataclass(frozen=True)
class Settings:
    host: str
    port: int
    store: str = field(repr=False)
    admin_token: str | None = field(repr=False)
    tls_cert: Path | None
    tls_key: Path | None
    max_plants: int
    max_streams: int
    alarm_folder: Path
    max_learning: int | None = None
    max_at_peak: int = 32
    trusted_proxies: str = ""
    peer_url: str | None = None
    insecure_http: bool = False
