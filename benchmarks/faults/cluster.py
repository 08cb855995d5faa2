"""PostgreSQL, two replicas and nginx, all on loopback."""

import secrets
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.forked import run_command
from tests.support.ports import lasting_port
from tests.support.postgres import Postgres, drop_store, query, run_sql
from tests.support.programs import require
from tests.support.replicas import Replica
from tests.support.service import PATIENCE, eventually

NGINX_SITE = Path(__file__).parents[2] / "deploy/nginx/plantmark.conf"
ROLES = ("replica0", "replica1")

# Each replica logs in under a role of its own, so PostgreSQL can say who really wrote a plant's
# state, without trusting the epoch that the writer quotes.
_WITNESS = """
CREATE TABLE public.holders (plant TEXT PRIMARY KEY, role TEXT, saves INT DEFAULT 0);
CREATE TABLE public.fenced_saves (what TEXT);
CREATE FUNCTION public.witness() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE holder TEXT;
BEGIN
    IF NEW.owner <> OLD.owner THEN
        INSERT INTO public.holders VALUES (NEW.id, session_user)
        ON CONFLICT (plant) DO UPDATE SET role = session_user;
    ELSIF (NEW.state, NEW.connected) <> (OLD.state, OLD.connected) THEN
        UPDATE public.holders SET saves = saves + 1 WHERE plant = NEW.id RETURNING role INTO holder;
        IF holder <> session_user THEN
            INSERT INTO public.fenced_saves
            VALUES (format('%s: %s wrote while %s held it', NEW.id, session_user, holder));
        END IF;
    END IF;
    RETURN NULL;
END $$;
"""
_WATCH = """
CREATE TRIGGER witness AFTER UPDATE ON plantmark.plants
FOR EACH ROW EXECUTE FUNCTION public.witness();
"""


class Cluster:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.admin_token = secrets.token_hex(16)

    def __enter__(self):
        with ExitStack() as stack:
            self.postgres = stack.enter_context(Postgres())
            self._database = self.postgres.new_database()
            self.replicas = [stack.enter_context(self._replica(role)) for role in ROLES]
            self.peer_links = [replica.from_peers for replica in self.replicas]
            run_sql(self._database, _WITNESS + _WATCH)
            ports = [replica.from_gateways.port for replica in self.replicas]
            self.url = stack.enter_context(nginx(self.folder / "nginx", ports))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _replica(self, role):
        self.sql(f"CREATE ROLE {role} LOGIN SUPERUSER")
        store = self._database.replace("plantmark@", f"{role}@")
        return Replica(self.folder / role, store, self.admin_token)

    def sql(self, statement):
        return query(self._database, statement)

    def back_up(self):
        backup = self.folder / "backup.db"
        backup.unlink(missing_ok=True)
        run_command(self.folder, "backup", backup, "--store", self._database)
        return backup

    def restore(self, backup):
        run_command(self.folder, "restore", backup, "--store", self._database, "--replace")

    @contextmanager
    def emptied(self):
        """Drop every table. The witness goes back to work once they have been restored."""
        drop_store(self._database)
        yield
        run_sql(self._database, f"{_WATCH} UPDATE holders SET role = NULL")

    def holdings(self):
        """The plants of each replica."""
        rows = self.sql(
            "SELECT plants.id, url FROM plantmark.plants "
            "JOIN plantmark.replicas ON owner = replicas.id ORDER BY 1"
        )
        return [[plant for plant, url in rows if url == each.peer_url] for each in self.replicas]

    def testimony(self):
        """How many saves PostgreSQL saw, and those made by a replica that did not own the plant."""
        [(saves,)] = self.sql("SELECT coalesce(sum(saves), 0) FROM holders")
        return saves, [what for (what,) in self.sql("SELECT what FROM fenced_saves")]

    def is_healthy(self):
        return all(replica.is_healthy() for replica in self.replicas)


@contextmanager
def nginx(folder, replica_ports):
    """Runs the shipped site with only its ports changed, and gives its URL."""
    port, site = lasting_port(), NGINX_SITE.read_text()
    for shipped, ours in zip((8000, 8001, 8002), (port, *replica_ports), strict=True):
        assert site.count(f"127.0.0.1:{shipped}") == 1
        site = site.replace(f"127.0.0.1:{shipped}", f"127.0.0.1:{ours}")
    folder.mkdir(parents=True)
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    scratch = " ".join(f"{kind}_temp_path {kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; events { worker_connections 4096; }\n"
        f"http {{ access_log off; {scratch}\n{site}}}\n"
    )
    command = [require("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "error.log"]
    process = subprocess.Popen(command)
    try:
        eventually(lambda: process.poll() is not None or (folder / "nginx.pid").exists())
        assert process.poll() is None, (folder / "error.log").read_text()
        yield f"http://127.0.0.1:{port}"
    finally:
        process.terminate()
        process.wait(PATIENCE)
