"""The examples and the commands that talk to a service, all against one real service."""

import json
import re
import runpy
import socket
import subprocess

import pytest

from plantmark.errors import PlantmarkError
from plantmark_client import Api, ApiError, Stream, StreamEnded, Unreachable
from tests.support.commands import plantmark
from tests.support.forked import ForkedService
from tests.support.plcs import EXAMPLES
from tests.support.programs import require
from tests.support.service import eventually, example


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with ForkedService(tmp_path_factory.mktemp("service"), seed=1) as service:
        yield service


@pytest.fixture(autouse=True)
def api(service, monkeypatch):
    monkeypatch.setenv("PLANTMARK_URL", service.url)
    monkeypatch.setenv("PLANTMARK_TOKEN", service.admin_token)
    return Api()


def run_example(name, capsys):
    runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    return capsys.readouterr().out.splitlines()


@pytest.mark.slow
def test_a_pendulum_that_we_did_not_write_is_held_and_guarded(api, capsys):
    plantmark("plants put pendulum pendulum")
    held, caught = run_example("pendulum.py", capsys)
    assert float(re.fullmatch(r"Upright within (\S+) rad for 5000 samples, .*", held)[1]) < 0.2
    assert caught.startswith("Replay caught")
    assert api.plant("pendulum")["alarm"]


@pytest.mark.parametrize("name", ["loop.py", "async_loop.py"])
@pytest.mark.slow
def test_the_client_samples(api, name, capsys, monkeypatch):
    monkeypatch.setenv("PLANTMARK_TOKEN", run_example("client/manage.py", capsys)[-1])
    lines = run_example(f"client/{name}", capsys)
    assert len(lines) == 50 and any(line.endswith(" None") for line in lines)
    assert not api.plant("heater")["alarm"]


@pytest.mark.slow
def test_the_node_example():
    node = require("node")
    plantmark("plants put heater", EXAMPLES / "heater.yaml")
    options = subprocess.check_output([node, "--help"], text=True)
    flags = ["--experimental-websocket"] if "  --experimental-websocket" in options else []
    output = subprocess.check_output([node, *flags, EXAMPLES / "gateway.mjs"], timeout=120)
    assert len(lines := output.decode().splitlines()) == 50
    assert "alarm" not in lines[-1]


@pytest.mark.slow
def test_a_plants_life_from_the_shell(api):
    assert "threshold" in plantmark("plants put t1 tank")
    assert re.search(r"^t1 +no +\w+ +0 +17\.2666 +- ", plantmark("plants list"), re.MULTILINE)
    assert re.search(r"threshold +6\.90776", plantmark("plants threshold t1 --arl-h 1e3"))
    assert json.loads(plantmark("plants design t1"))["threshold"] == pytest.approx(6.907755)
    plantmark("plants setpoint t1 13 12")
    assert json.loads(plantmark("plants show t1 --json"))["setpoint"] == [13, 12]
    assert len(plantmark("plants events t1 --limit 2").splitlines()) == 3
    plantmark("plants delete t1")
    assert "t1" not in [plant["id"] for plant in api.plants()]


@pytest.mark.slow
def test_a_token_from_the_shell_streams_until_it_is_revoked(api):
    api.put_plant("t2", example("tank"))
    secret = plantmark("tokens create --role gateway --plant t2", "[bold]line 2").strip()
    [row] = [line for line in plantmark("tokens list").splitlines() if "[bold]line 2" in line]
    assert secret not in row
    with Stream("t2", fallback="hold", token=secret, deadline=30) as stream:
        assert stream.step([12.4, None]).fallback is None
        plantmark("tokens revoke", row.split()[0])
        eventually(lambda: not stream.connected)
        with pytest.raises(StreamEnded, match="revoked"):
            stream.step([12.4, 12.7])


@pytest.mark.slow
def test_simulate_attacks_one_sensor_again_and_again(api):
    attack = "--attack-at 400 --attack-for 1000 --attack-every 1600 --sensors level2 --ack"
    lines = plantmark(f"simulate tank --fast --seed 1 --samples 3050 {attack}").splitlines()
    assert lines[-1].endswith("on the fallback: 0, replays: 2, caught: 2, false alarms: 0")
    alarms = [event for event in api.events("sim-tank") if event["type"] == "alarm"]
    assert ["level2" in event["details"]["suspects"] for event in alarms] == [True, True]


def test_a_note_cannot_drive_the_terminal(api):
    attack = "--attack-at 100 --push 1,0"
    output = plantmark(f"simulate tank --id t3 --fast --seed 1 --samples 500 {attack}")
    assert "caught: 1" in output
    plantmark("plants ack t3 --note", "\x1b[2J[red]\nseen")
    assert r"\x1b[2J[red]\nseen" in plantmark("plants events t3")
    assert not api.plant("t3")["alarm"]


def test_simulate_learns_a_loop_bears_its_fault_and_catches_a_replay():
    flags = "--fast --seed 1 --samples 2500 --fault stiction-2 --fault-at 600 --attack-at 1500"
    output = plantmark(f"simulate flow-loop {flags}")
    for words in ("is learnt", "600: the fault arrives", "caught: 1, false alarms: 0"):
        assert words in output


def test_simulate_says_when_it_cannot_stand_in_for_a_controller(tmp_path):
    plant = example("pendulum", controller={"type": "external"}, detector={"method": "joint"})
    plant["model"]["disturbance"] = False
    (tmp_path / "own controller.json").write_text(json.dumps(plant))
    assert "not stable" in plantmark("simulate --samples 3", tmp_path / "own controller.json")


def test_simulate_leaves_a_real_plant_and_its_gateway_alone(api):
    api.put_plant("real", example("tank"))
    with pytest.raises(PlantmarkError, match="another plant"):
        plantmark("simulate system-a --id real --samples 1")
    with Stream("real", fallback="hold", deadline=30) as stream:
        with pytest.raises(PlantmarkError, match="has a gateway"):
            plantmark("simulate tank --id real --samples 1")
        assert stream.step([12.4, 12.7]).fallback is None


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plants show nothing", "nothing.*404"),
        ("plants show ..", "expected an id"),
        ("plants list --token wrong", "401"),
        ("plants list --url nonsense", "url: expected a URL"),
        ("plants setpoint nothing -1 nan", "finite"),
        ("tokens create x --role king", "^role: "),
        ("simulate tank --sensors level1", "--attack-at"),
        ("simulate tank --attack-at 5 --sensors 3", "level1, level2"),
        ("simulate tank --attack-at 5 --push 1", "pump1, pump2"),
        ("simulate tank --attack-at 5 --attack-every 9", "--attack-for"),
        ("simulate tank --pi 1,40", "type external"),
        ("simulate tank --loop flow", "one input"),
        ("simulate flow-loop --loop level", "sample_time of 5"),
        ("simulate flow-loop --fault rust", "stiction-1"),
        ("simulate flow-loop --fault-at 5", "needs a --fault"),
        ("simulate tank --speed nan", "--speed"),
    ],
)
def test_a_mistake_is_a_plain_error(line, message):
    with pytest.raises(PlantmarkError, match=message):
        plantmark(line)


def test_rest_pages_through_events_and_names_bad_fields(api):
    api.put_plant("paged", example("tank"))
    for arl_h in range(2, 104):
        api.set_threshold("paged", arl_h=arl_h)
    ids = [event["id"] for event in api.events("paged")]
    assert len(ids) == 103 and ids == sorted(set(ids), reverse=True)
    with pytest.raises(ApiError) as caught:
        api.put_plant("paged", example("tank", sample_time="soon"))
    assert (caught.value.status, caught.value.problems[0][0]) == (422, "sample_time")


def test_rest_tries_the_next_url(service):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        dead = f"http://127.0.0.1:{unused.getsockname()[1]}"
        assert Api([dead, service.url]).tokens() == Api().tokens()
        with pytest.raises(Unreachable, match="connection refused"):
            Api(dead).tokens()
