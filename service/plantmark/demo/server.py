"""A throwaway service. It ends, and takes its store with it, however its parent ends."""

import os
import runpy
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Self

from plantmark.errors import PlantmarkError

_STOP_SECONDS = 5


class Throwaway:
    def __init__(self) -> None:
        self.token = secrets.token_urlsafe(32)

    def __enter__(self) -> Self:
        env = {key: value for key, value in os.environ.items() if not key.startswith("PLANTMARK_")}
        self._log = tempfile.TemporaryFile()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=env | {"PLANTMARK_ADMIN_TOKEN": self.token},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            start_new_session=True,
        )
        return self

    def url(self) -> str:
        """Waits until the service is listening."""
        assert self._process.stdout
        if words := self._process.stdout.readline().decode().split():
            return words[-1]
        self._process.wait()
        self._log.seek(0)
        last_words = self._log.read().decode(errors="replace").strip().rpartition("\n")[2]
        raise PlantmarkError(f"the service did not start: {last_words}")

    def __exit__(self, *_: object) -> None:
        with self._log, self._process:
            try:
                self._process.communicate(timeout=_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                self._process.kill()


def _stop_when_the_parent_lets_go() -> None:
    os.read(0, 1)
    signal.raise_signal(signal.SIGTERM)


def _serve() -> None:
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=_stop_when_the_parent_lets_go, daemon=True).start()
    with tempfile.TemporaryDirectory(prefix="plantmark-demo-") as folder:
        sys.argv[1:] = ["serve", "--port", "0", "--store", str(Path(folder) / "demo.db")]
        runpy.run_module("plantmark", run_name="__main__")


if __name__ == "__main__":
    _serve()
