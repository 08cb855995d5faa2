"""A TCP proxy from one loopback port to another, which can be cut as a network can.

with Proxy(postgres.port) as proxy:
    ...  # connect to proxy.port
    proxy.cut()
    proxy.mend()
"""

import asyncio
import threading
from contextlib import suppress


class Proxy:
    def __init__(self, target_port):
        self._target_port = target_port
        self._is_open, self._is_resetting = asyncio.Event(), False
        self._writers = set()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._relay, "127.0.0.1", 0))
        self.port = self._server.sockets[0].getsockname()[1]
        self.mend()
        return self

    def __exit__(self, *_):
        self._call(self._close())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def cut(self, *, reset=False):
        """Hold every byte until `mend`, as a partition does: what was sent then arrives late.

        With `reset`, connections fail at once, as they do at a firewall that rejects them.
        """
        self._call(self._switch(is_open=reset, is_resetting=reset))

    def mend(self):
        self._call(self._switch(is_open=True, is_resetting=False))

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _switch(self, *, is_open, is_resetting):
        self._is_resetting = is_resetting
        if is_resetting:
            for writer in self._writers:
                writer.transport.abort()
        if is_open:
            self._is_open.set()
        else:
            self._is_open.clear()

    async def _close(self):
        self._server.close()
        await self._switch(is_open=True, is_resetting=True)
        while relays := asyncio.all_tasks() - {asyncio.current_task()}:
            await asyncio.wait(relays)

    async def _relay(self, from_client, to_client):
        writers = [to_client]
        try:
            await self._is_open.wait()
            if self._is_resetting:
                return
            from_target, to_target = await asyncio.open_connection("127.0.0.1", self._target_port)
            writers.append(to_target)
            self._writers.update(writers)
            if not self._is_resetting:
                await asyncio.gather(
                    self._copy(from_client, to_target), self._copy(from_target, to_client)
                )
        except OSError:
            pass
        finally:
            self._writers.difference_update(writers)
            for writer in writers:
                writer.close()

    async def _copy(self, reader, writer):
        with suppress(OSError):
            while data := await reader.read(65536):
                await self._is_open.wait()
                writer.write(data)
                await writer.drain()
        # A hang-up cannot cross a partition either.
        await self._is_open.wait()
        writer.close()
