"""Real Prometheus and Alertmanager on loopback, with the shipped files, and a webhook."""

import json
import os
import re
import shutil
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import requests

from tests.deploy.files import DEPLOY, replaced, succeed
from tests.support.programs import require
from tests.support.service import PATIENCE, eventually


def make_secrets(service, folder):
    """Run the compose stack's own script, and return the files of the token and the password."""
    folder.mkdir(exist_ok=True)
    files = folder / "plantmark-token", folder / "password"
    script, admin_file = DEPLOY / "compose/make_secrets.py", f"{service.store}.admin-token"
    succeed("python", script, admin_file, *files, env=os.environ | {"PLANTMARK_URL": service.url})
    return files


class Monitoring:
    """Only addresses and intervals differ from the shipped files."""

    def __init__(self, folder, service):
        self._folder, self._service = folder, service
        self._http = requests.Session()
        self._http.trust_env = False
        self.pages = []

    @property
    def notified(self):
        return [alert for page in self.pages for alert in page["alerts"]]

    def __enter__(self):
        shutil.copytree(DEPLOY / "prometheus", self._folder)
        make_secrets(self._service, self._folder / "secrets")
        with ExitStack() as stack:
            webhook = stack.enter_context(_webhook(self.pages))
            alertmanager = stack.enter_context(self._alertmanager(webhook))
            self._address = stack.enter_context(self._prometheus(alertmanager))
            eventually(lambda: self._get("/-/ready").ok and self.query("up == 1"))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def _edit(self, name, changes):
        path = self._folder / name
        for old, new in changes.items():
            path.write_text(replaced(path.read_text(), old, new))
        return f"--config.file={path}"

    def _alertmanager(self, webhook):
        example = {"# webhook_configs": "webhook_configs", "#   - url": "  - url"}
        config = self._edit("alertmanager.yml", example | {"YOUR_WEBHOOK_URL": webhook})
        options = "--storage.path=alerts", "--cluster.listen-address="
        return _server(self._folder, "prometheus-alertmanager", config, *options)

    def _prometheus(self, alertmanager):
        changes = {
            "alertmanager:9093": alertmanager,
            "plantmark:8000": f"127.0.0.1:{self._service.port}",
            "_interval: 5s": "_interval: 1s",
        }
        config = self._edit("prometheus.yml", changes)
        options = "--storage.tsdb.path=series", "--rules.alert.resend-delay=1s"
        return _server(self._folder, "prometheus", config, *options)

    def _get(self, path, **params):
        return self._http.get(f"http://{self._address}{path}", params=params, timeout=PATIENCE)

    def api(self, path, **params):
        response = self._get(f"/api/v1/{path}", **params)
        assert response.ok, f"{params}: {response.text}"
        return response.json()["data"]

    def query(self, expr):
        return self.api("query", query=expr)["result"]


@contextmanager
def _server(folder, program, *args):
    """Gives the address that the program chose."""
    log_path = folder / f"{program}.log"
    command = [require(program), *args, "--web.listen-address=127.0.0.1:0"]
    with log_path.open("wb") as log:
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)

    def address():
        assert process.poll() is None, log_path.read_text()
        return re.search(r"address=(127\.0\.0\.1:[1-9]\d*)\s", log_path.read_text())

    try:
        yield eventually(address)[1]
    finally:
        process.kill()
        process.wait(PATIENCE)


@contextmanager
def _webhook(pages):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            page = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            pages.append(page | {"arrived": time.time()})
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()
