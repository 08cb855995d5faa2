"""The shipped rules in Debian's rsyslog, between the service's log and each kind of SIEM."""

import json
import re
import subprocess
from contextlib import contextmanager

import pytest

from tests.deploy.files import DEPLOY, ROOT, replaced, succeed
from tests.server.rig import PROBED, Rig
from tests.support.forked import ForkedService
from tests.support.ports import lasting_port
from tests.support.programs import require
from tests.support.service import eventually

NOTE = "\n<129>1 forged " + "🔧" * 1980
FIELDS = re.compile(r"(\d+) plantmark (\S+) (\{.*\})\n")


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


def receiving_rsyslog(folder, port):
    (folder / "siem.conf").write_text(
        f"""global(maxMessageSize="64k")
        module(load="imtcp")
        input(type="imtcp" address="127.0.0.1" port="{port}")
        template(name="fields" type="string" string="%pri% %app-name% %msgid% %msg%\\n")
        action(type="omfile" file="{folder}/received" template="fields")"""
    )
    program = require("rsyslogd", "/usr/sbin")
    return subprocess.Popen(
        [program, "-n", "-f", "siem.conf", "-i", f"{folder}/siem.pid"], cwd=folder
    )


def receiving_syslog_ng(folder, port):
    """Its usual listener, as .ci/unpack-syslog-ng has left it."""
    unpacked = ROOT / ".venv/syslog-ng/usr"
    program, libraries = require("syslog-ng", unpacked / "sbin"), unpacked / "lib/syslog-ng"
    (folder / "siem.conf").write_text(
        f"""@version: current
        log {{
            source {{ syslog(ip("127.0.0.1") port({port})); }};
            destination {{ file("{folder}/received" template("$PRI $PROGRAM $MSGID $MSG\\n")); }};
        }};"""
    )
    own = {"cfgfile": "conf", "persist-file": "persist", "pidfile": "pid", "control": "control"}
    options = [f"--{option}={folder}/siem.{name}" for option, name in own.items()]
    options += [f"--module-path={modules}" for modules in libraries.glob("[0-9]*")]
    env = {"LD_LIBRARY_PATH": libraries}
    return subprocess.Popen([program, "--foreground", "--no-caps", *options], env=env)


@pytest.mark.slow
@pytest.mark.parametrize("start_siem", [receiving_rsyslog, receiving_syslog_ng])
def test_every_event_reaches_a_siem_that_was_down_whole_and_with_its_severity(tmp_path, start_siem):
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
        (output := tmp_path / "received").touch()

        def every_line():
            # rsyslog repeats the line whose sending failed, at any later place.
            lines = dict.fromkeys(FIELDS.findall(output.read_text()))
            return len(lines) >= len(service.logs()) and list(lines)

        with start_siem(tmp_path, port) as siem:
            try:
                received = eventually(every_line)
            finally:
                siem.terminate()

    assert [json.loads(line) for _, _, line in received] == service.logs()
    priorities = {type: int(priority) for priority, type, _ in received}
    assert {event["type"] for event in events} <= priorities.keys()
    assert [priorities[type] % 8 for type in ("alarm", "unguarded", "ack")] == [1, 4, 6]
    assert [json.loads(line)["details"]["note"] for _, type, line in received if type == "ack"] == [
        NOTE
    ]
