"""A real PostgreSQL of the test's own, on a free loopback port.

with Postgres() as postgres:
    url = postgres.new_database()
"""

import asyncio
import itertools
import os
import shutil
import signal
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import asyncpg
import psutil

from tests.support.ports import lasting_port
from tests.support.programs import require
from tests.support.service import PATIENCE, eventually


class Postgres:
    def __init__(self):
        versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        self._programs = Path(require("initdb", *versions)).resolve().parent
        # PostgreSQL refuses to run as root, and its own user cannot enter pytest's folders.
        self.user = "postgres" if os.geteuid() == 0 else None
        self._numbers = itertools.count(1)
        self._frozen = []
        self.process = None

    def __enter__(self):
        self.folder = tempfile.mkdtemp(prefix="plantmark-postgres-")
        if self.user:
            shutil.chown(self.folder, self.user)
        self.port = lasting_port()
        options = ["-A", "trust", "-U", "plantmark", "-E", "UTF8", "--no-locale", "--no-sync"]
        assert self._spawn("initdb", "-D", self.folder, *options).wait(PATIENCE) == 0
        return self.start()

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self.folder)

    def _spawn(self, program, *args, log=subprocess.DEVNULL):
        command = [self._programs / program, *args]
        return subprocess.Popen(command, user=self.user, cwd="/", stdout=log, stderr=log)

    def _client(self, program, *args):
        address = ["-h", "127.0.0.1", "-p", str(self.port), "-U", "plantmark"]
        return self._spawn(program, *address, *args).wait(PATIENCE) == 0

    def start(self):
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off"]
        options = [f"--{setting}" for setting in settings]
        with (path := Path(self.folder, "server.log")).open("w") as log:
            self.process = self._spawn(
                "postgres", "-D", self.folder, "-p", str(self.port), *options, log=log
            )
        eventually(lambda: self.process.poll() is not None or self._client("pg_isready"))
        assert self.process.poll() is None, f"PostgreSQL did not start: {path.read_text()}"
        return self

    def stop(self, how=signal.SIGINT):
        """SIGINT is a fast shutdown; SIGQUIT is a crash."""
        self.thaw()
        self.process.send_signal(how)
        self.process.wait(PATIENCE)

    def restart(self):
        self.stop()
        return self.start()

    def freeze(self):
        server = psutil.Process(self.process.pid)
        server.suspend()
        self._frozen = [server, *server.children()]
        for process in self._frozen:
            with suppress(psutil.NoSuchProcess):
                process.suspend()

    def thaw(self):
        while self._frozen:
            with suppress(psutil.NoSuchProcess):
                self._frozen.pop().resume()

    def new_database(self):
        """The URL of a new, empty database."""
        name = f"fleet{next(self._numbers)}"
        assert self._client("createdb", name)
        return f"postgresql://plantmark@127.0.0.1:{self.port}/{name}"


class PgBouncer:
    """In session mode and otherwise as it comes, in front of a `Postgres`."""

    def __init__(self, postgres):
        self._postgres, self.port = postgres, lasting_port()

    def __enter__(self):
        folder = Path(self._postgres.folder)
        (folder / "pgbouncer.users").write_text('"plantmark" ""\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={self._postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\n"
            f"unix_socket_dir =\nauth_type = trust\nauth_file = {folder}/pgbouncer.users\n"
            # Each test has a database of its own, and idle pools would use up the server's slots.
            "pool_mode = session\nserver_idle_timeout = 1\n"
        )
        command = [require("pgbouncer"), "--quiet", folder / "pgbouncer.ini"]
        self._process = subprocess.Popen(command, user=self._postgres.user, cwd="/")
        eventually(lambda: self._process.poll() is not None or self._accepts())
        assert self._process.poll() is None, "PgBouncer did not start"
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait(PATIENCE)

    def _accepts(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def new_database(self):
        return self._postgres.new_database().replace(f":{self._postgres.port}/", f":{self.port}/")


def query(url, statement):
    return _ask(url, "fetch", statement)


def run_sql(url, script):
    _ask(url, "execute", script)


def drop_store(url):
    """Lose every table, under whatever replicas are running."""

    def drops():
        with suppress(asyncpg.DeadlockDetectedError):
            return _ask(url, "execute", "DROP SCHEMA plantmark CASCADE")

    eventually(drops)


def _ask(url, method, text):
    async def ask():
        connection = await asyncpg.connect(url)
        try:
            return await getattr(connection, method)(text)
        finally:
            await connection.close()

    return asyncio.run(ask())
