"""A process of low priority that runs one job at a time, and ends when its parent does.

Jobs and results cross its standard input and output as pickles, each after its length.
"""

import asyncio
import os
import pickle
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from plantmark.errors import PlantError, PlantmarkError
from plantmark.server.refusals import Refusal

T = TypeVar("T")

JOB_SECONDS = 600
NICENESS = 5


class Worker:
    def __init__(self) -> None:
        self._process: asyncio.subprocess.Process | None = None
        self._turn = asyncio.Lock()
        self._is_closed = False
        self.jobs = 0

    async def run(self, job: Callable[..., T], *args: object) -> T:
        self.jobs += 1
        try:
            async with self._turn, asyncio.timeout(JOB_SECONDS):
                outcome = await self._exchange(pickle.dumps((job, args)))
        except TimeoutError:
            raise PlantError("", f"the design was given up after {JOB_SECONDS} s") from None
        except (OSError, EOFError):
            raise Refusal(503, "the design worker stopped; try again") from None
        finally:
            self.jobs -= 1
        if isinstance(outcome, Exception):
            raise outcome
        result: T = outcome
        return result

    async def _exchange(self, request: bytes) -> Any:
        if self._is_closed:
            raise EOFError
        if self._process is None or self._process.returncode is not None:
            pipe = asyncio.subprocess.PIPE
            # -P keeps the working folder off the module path, and -W warnings out of the log.
            self._process = await asyncio.create_subprocess_exec(
                sys.executable, "-P", "-Wignore", "-m", __name__, stdin=pipe, stdout=pipe
            )
        jobs, results = self._process.stdin, self._process.stdout
        assert jobs and results
        try:
            if self._is_closed:  # while the process was starting
                raise EOFError
            jobs.write(_framed(request))
            size = int.from_bytes(await results.readexactly(8))
            return pickle.loads(await results.readexactly(size))
        except BaseException:
            await self._kill()
            raise

    async def close(self) -> None:
        """Fail the job under way, and any that wait."""
        self._is_closed = True
        await self._kill()
        # A process that was still starting is ended by its own job, which holds the turn.
        async with self._turn:
            pass

    async def _kill(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


def _framed(message: bytes) -> bytes:
    return len(message).to_bytes(8) + message


def _listen(requests: queue.Queue[bytes]) -> None:
    while size := sys.stdin.buffer.read(8):
        requests.put(sys.stdin.buffer.read(int.from_bytes(size)))
    # The parent has gone, however it went, so even a job under way is of no use.
    os._exit(0)


def attempt(job: Callable[..., T], *args: object) -> T:
    try:
        return job(*args)
    except (ArithmeticError, ValueError) as error:
        cause = f"the design failed numerically ({error}); check the model's scale"
        raise PlantError("", cause) from None


def _outcome(request: bytes) -> object:
    try:
        job, args = pickle.loads(request)
        return attempt(job, *args)
    except PlantmarkError as error:
        return error
    except Exception:
        return RuntimeError(traceback.format_exc())


def _serve() -> None:
    # Ctrl+C reaches the whole process group, and it is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    results, sys.stdout = sys.stdout.buffer, sys.stderr
    if sys.platform != "win32":
        os.nice(NICENESS)
    requests: queue.Queue[bytes] = queue.Queue()
    threading.Thread(target=_listen, args=[requests], daemon=True).start()
    while True:
        results.write(_framed(pickle.dumps(_outcome(requests.get()))))
        results.flush()


if __name__ == "__main__":
    _serve()
