"""Logs a condition when it changes, not at every sample."""

import logging
import time

log = logging.getLogger("plantmark_client.gateway")

_QUIET_SECONDS = 5.0


class Notice:
    """One condition. However fast it flickers, it is reported once in five seconds at most."""

    def __init__(self, all_clear: str) -> None:
        self._all_clear = all_clear
        self._told: str | None = None
        self._quiet_until = 0.0

    def update(self, trouble: str | None) -> None:
        if trouble == self._told:
            return
        if trouble is None:
            log.info("%s", self._all_clear)
        elif time.monotonic() >= self._quiet_until:
            log.warning("%s", trouble)
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
        else:
            return
        self._told = trouble
