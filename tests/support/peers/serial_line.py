"""A line of libmodbus RTU units, each on a pseudo-terminal. Its master is on one more, or on a
TCP port as through a converter."""

import os
import select
import socket
import threading
import tty
from contextlib import ExitStack, suppress

from tests.support.peers import Program


class SerialLine:
    def __init__(self, modbus, units=(1, 2)):
        self._stack, self._is_over, self._units, self._client = ExitStack(), False, {}, None
        self._master, self.path = self._terminal()
        for unit in units:
            self._units[unit], path = self._terminal()
            self._stack.enter_context(program := Program())
            program.start(*modbus.command, path, str(unit))
        self._listener = self._stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.port, self.garbles = self._listener.getsockname()[1], False
        self.echoes, self.damage = False, lambda frame: frame
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._is_over = True
        self._thread.join()
        self._stack.close()

    def _terminal(self):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        for end in (ours, theirs):
            self._stack.callback(os.close, end)
        return ours, os.ttyname(theirs)

    def _run(self):
        while not self._is_over:
            ends = [self._listener, self._master, *self._units.values(), self._client]
            for end in select.select([end for end in ends if end], [], [], 0.01)[0]:
                with suppress(OSError):
                    self._carry(end)

    def _carry(self, end):
        if end is self._listener:
            self._client = self._stack.enter_context(end.accept()[0])
        elif end in self._units.values():
            reply = bytearray(os.read(end, 512))
            reply[-3] ^= self.garbles
            self._to_master(self.damage(reply))
        elif end is self._master or end is self._client:
            self._send(self._request(end))

    def _request(self, end):
        if end is self._master:
            return os.read(end, 512)
        with suppress(OSError):
            if request := end.recv(512):
                return request
        self._client = None
        return b""

    def _to_master(self, data):
        os.write(self._client.fileno() if self._client else self._master, data)

    def _send(self, request):
        if self.echoes and request:
            self._to_master(request)
        # A unit ignores a damaged request. libmodbus would be out of step for a while, too.
        if request and self.damage(request) != request:
            return
        # A libmodbus unit that hears a request for another takes the next frame for its reply.
        if request and request[0] in self._units:
            os.write(self._units[request[0]], request)
