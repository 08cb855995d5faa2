"""Alarms that the store lacks, on this replica's own disk, so that they outlive the process.

Each is a file that is named by its time and its plant. The name is enough to restore the alarm,
so a full disk or a power cut during the write costs only its details and its evidence.
"""

import asyncio
import logging
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import msgspec

from plantmark.errors import PlantmarkError
from plantmark.server.monitoring.logs import log
from plantmark.store import Event


class AlarmFolder:
    def __init__(self, path: Path) -> None:
        self._path = path
        # With one thread, a file's removal never overtakes its writing.
        self._thread = ThreadPoolExecutor(1, "alarms")
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            (path / "writable").touch()
            #: By plant and time. None stands for a file whose content was lost.
            self.alarms = {_key(file): _read(file) for file in path.glob("*@*.json")}
        except (OSError, ValueError) as error:
            raise PlantmarkError(
                f"cannot keep alarms in {path}: {getattr(error, 'strerror', error)}. "
                "Choose another folder with --alarm-folder"
            ) from None

    async def keep(self, alarm: Event) -> None:
        if (key := (str(alarm.plant), alarm.time)) not in self.alarms:
            self.alarms[key] = alarm
            await self._on_disk(key, lambda file: _write(file, msgspec.json.encode(alarm)))

    async def remove(self, plant: str, time: float) -> None:
        self.alarms.pop((plant, time), None)
        await self._on_disk((plant, time), lambda file: file.unlink(missing_ok=True))

    async def _on_disk(self, key: tuple[str, float], work: Callable[[Path], None]) -> None:
        plant, time = key
        try:
            file = self._path / f"{plant}@{time!r}.json"
            await asyncio.get_running_loop().run_in_executor(self._thread, work, file)
        except OSError as error:
            log("alarm_folder_failed", logging.ERROR, plant=plant, cause=error.strerror)


def _key(file: Path) -> tuple[str, float]:
    plant, _, time = file.stem.rpartition("@")
    return plant, float(time)


def _read(file: Path) -> Event | None:
    # Another replica that shares the folder may have just removed the file.
    with suppress(msgspec.DecodeError, FileNotFoundError):
        return msgspec.json.decode(file.read_bytes(), type=Event)
    return None


def _write(file: Path, content: bytes) -> None:
    with file.open("wb") as opened:
        opened.write(content)
        opened.flush()
        os.fsync(opened.fileno())
