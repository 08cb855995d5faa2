"""The shipped rules in Debian's rsyslog, between the service's log and a SIEM on loopback."""

import json
import re
import socket
import subprocess
from contextlib import contextmanager

import pytest

from tests.deploy.files import DEPLOY, replaced, succeed
from tests.server.rig import PROBED, Rig
from tests.support.forked import ForkedService
from tests.support.ports import lasting_port
from tests.support.programs import require
from tests.support.service import PATIENCE, eventually

NOTE = "\n<129>1 forged " + "🔧" * 1980
RFC_5424 = re.compile(r"<(\d+)>1 \d{4}-\S+ \S+ plantmark - (\S+) - (\{.*\})\n")


@contextmanager
def rsyslog(folder, siem_port):
    """With its input loaded before the rules, as in Debian's own rsyslog.conf."""
    rules = replaced((DEPLOY / "rsyslog/plantmark.conf").read_text(), '"601"', f'"{siem_port}"')
    (folder / "rsyslog.conf").write_text(
        f'module(load="imuxsock" SysSock.Name="{folder}/log")\n$WorkDirectory {folder}\n{rules}'
    )
    command = [require("rsyslogd", "/usr/sbin"), "-n", "-f", "rsyslog.conf", "-i", f"{folder}/pid"]
    errors = folder / "errors"
    with errors.open("w") as file, subprocess.Popen(command, cwd=folder, stderr=file) as process:
        try:
            eventually(lambda: process.poll() is not None or (folder / "log").exists())
            yield folder / "log"
        finally:
            process.terminate()
    assert "error during parsing" not in errors.read_text()


@pytest.mark.slow
def test_every_event_reaches_a_siem_that_was_down_whole_and_with_its_severity(tmp_path):
    with ForkedService(tmp_path, constants={"GAP_SECONDS": 0}) as service:
        service.put_plant("tank", PROBED)
        service.token("viewer")
        with service.stream("tank") as stream:
            Rig(PROBED).replay(stream)
        service.ack("tank", note=NOTE)
        service.call("PUT", "/v1/standby", {"for": "1h"})
        service.call("GET", "/v1/coverage")
        events = service.events()
        service.stop()

    port = lasting_port()
    with rsyslog(tmp_path, port) as log:
        # As the journal passes on a unit's lines.
        logger = "logger", "--socket", log, "--size", 49152, "--tag"
        succeed(*logger, "another", "not ours")
        succeed(*logger, "plantmark", "--file", service.log_path)
        eventually(lambda: "Connection refused" in (tmp_path / "errors").read_text())
        with socket.create_server(("127.0.0.1", port)) as siem:
            siem.settimeout(PATIENCE)
            with siem.accept()[0] as connection, connection.makefile() as lines:
                connection.settimeout(PATIENCE)
                received = []
                while len(received) < len(service.logs()):
                    # rsyslog repeats the line whose sending failed, at any later place.
                    if (fields := RFC_5424.fullmatch(next(lines)).groups()) not in received:
                        received.append(fields)

    assert [json.loads(line) for _, _, line in received] == service.logs()
    priorities = {type: int(priority) for priority, type, _ in received}
    assert {event["type"] for event in events} <= priorities.keys()
    assert [priorities[type] % 8 for type in ("alarm", "unguarded", "ack")] == [1, 4, 6]
    assert [json.loads(line)["details"]["note"] for _, type, line in received if type == "ack"] == [
        NOTE
    ]
