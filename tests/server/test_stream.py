import json
import math
import time

import pytest

from tests.server.rig import QUICK, REMODELLED, RESHAPED, Rig, history, is_suspicious, refusal
from tests.support.service import eventually


def test_a_replay_raises_an_alarm_that_only_an_ack_clears(service, plant):
    rig = Rig()
    with service.stream(plant, token=service.token("gateway", plant)["token"]) as stream:
        assert stream.hello == {
            "type": "hello",
            "protocol": 1,
            "next_seq": 0,
            "sample_time": 1.0,
            "inputs": 2,
            "outputs": 2,
        }
        replies = rig.run(stream, 300)
        assert not any(reply["alarm"] for reply in replies)
        assert set(replies[0]) == {"type", "seq", "u", "alarm", "status", "statistic"}
        caught = rig.replay(stream)
        assert caught["status"] == "alarm"

    with service.stream(plant) as stream:
        assert stream.hello["next_seq"] == caught["seq"] + 1
        assert stream.step([None, None], applied=False)["alarm"]
        state = service.plant(plant)
        assert (state["alarm"], state["connected"]) == (True, True)
        state = service.ack(plant, note="cable checked")
        assert (state["alarm"], state["statistic"], state["suspects"]) == (False, 0, [])
        assert not stream.step([None, None])["alarm"]
        service.ack(plant)

    ack, alarm = (event for event in service.events(plant) if event["type"] in ("ack", "alarm"))
    assert ack["details"] == {"note": "cable checked"}
    assert (alarm["token"], alarm["details"]["seq"]) == ("gateway", caught["seq"])
    assert alarm["details"]["suspects"] == ["y1", "y2"]


def test_a_retune_in_mid_stream_keeps_the_statistic_and_rules_the_next_sample(service, plant):
    rig = Rig()
    with service.stream(plant) as stream:
        rig.run(stream, 50)
        before = rig.replay(stream, lambda reply: reply["statistic"] > 1)
        point = service.retune(plant, arl_h=1e14)
        assert set(point) == {"arl_h", "rule", "threshold", "expected_arl", "expected_delay"}
        assert point["threshold"] == pytest.approx(math.log(1e14))
        state = service.plant(plant)
        assert (state["statistic"], state["threshold"]) == (before["statistic"], point["threshold"])
        assert state["plant"]["detector"]["arl_h"] == 1e14
        service.retune(plant, arl_h=2)
        assert stream.step([None, None])["alarm"]
        service.retune(plant, false_alarm_interval="30d")
        assert stream.step([None, None])["alarm"]


def test_replacing_a_plant_keeps_its_evidence_and_its_alarm(service, plant):
    rig = Rig()
    with service.stream(plant) as stream:
        rig.run(stream, 50)
        statistic = rig.replay(stream, is_suspicious)["statistic"]
        assert service.put_plant(plant, RESHAPED)["statistic"] == statistic
        assert service.request("PUT", f"/v1/plants/{plant}", REMODELLED).status_code == 409
        caught = rig.replay(stream)
        assert service.put_plant(plant, QUICK)["alarm"]
        last = stream.step([None, None])
    eventually(lambda: not service.plant(plant)["connected"])
    state = service.put_plant(plant, REMODELLED)
    assert (state["alarm"], state["statistic"]) == (True, last["statistic"])
    with service.stream(plant) as stream:
        assert stream.seq == caught["seq"] + 2
        assert stream.step([None, None])["alarm"]
    assert service.metrics(plant)["plantmark_samples_total"] == stream.seq
    assert history(service, plant).count("alarm") == 1


def test_a_setpoint_moves_the_plant_and_goes_with_the_model(service, name):
    quiet = {**QUICK, "watermark": {"std": [0.1, 0.1]}}
    service.put_plant(name, quiet)
    path, rig = f"/v1/plants/{name}/setpoint", Rig(quiet)
    with service.stream(name) as stream:
        assert service.request("PUT", path, {"y": [1]}).status_code == 422
        assert service.call("PUT", path, {"y": [200, 100]})["setpoint"] == [200, 100]
        rig.run(stream, 300)
        assert rig.plant.outputs == pytest.approx([200, 100], abs=40)
    eventually(lambda: not service.plant(name)["connected"])
    assert service.put_plant(name, QUICK)["setpoint"] == [200, 100]
    assert service.put_plant(name, REMODELLED)["setpoint"] is None


@pytest.mark.parametrize(
    ("frame", "seq", "code"),
    [
        ("", None, "bad_json"),
        ('{"seq": 2, "y": [1,', None, "bad_json"),
        ("[" * 5000, None, "bad_json"),
        (b'{"seq": 2, "y": [1, 2]}', None, "bad_json"),
        ('{"seq": 2, "y": [NaN, 1]}', 2, "bad_value"),
        ('{"seq": 2, "y": [1e999, 1]}', 2, "bad_value"),
        ('{"seq": 2, "y": [1e16, 1]}', 2, "bad_value"),
        ('{"seq": 2, "y": [true, 1]}', 2, "bad_value"),
        ('{"seq": 2, "y": ["1.5", 1]}', 2, "bad_value"),
        ('{"seq": 2, "y": [1]}', 2, "wrong_length"),
        ('{"seq": 0, "y": [1, 2]}', 0, "old_seq"),
        ('{"seq": 2, "y": [1, 2], "u_base": [0, 0]}', 2, "unexpected_u_base"),
        ('{"seq": 2, "y": [1, 2], "aplied": false}', 2, "bad_message"),
        ('{"seq": 2, "\\ud800": 1}', 2, "bad_message"),
        ('{"seq": -1, "y": [1, 2]}', -1, "bad_message"),
        ('{"seq": 2.5, "y": [1, 2]}', None, "bad_message"),
        ('{"y": [1, 2]}', None, "bad_message"),
        ("[1, 2]", None, "bad_message"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_sample_is_refused_and_changes_nothing(service, plant, frame, seq, code):
    with service.stream(plant) as stream:
        last = Rig().run(stream, 2)[-1]
        error = stream.ask(frame)
        assert (error["type"], error["seq"], error["code"]) == ("error", seq, code)
        assert stream.ask({"seq": 1, "y": [9, 9]}) == last
        assert stream.step([0, 0])["seq"] == 2


def test_a_new_stream_replaces_the_old(service, plant):
    with service.stream(plant) as old, service.stream(plant) as new:
        assert old.close_code() == 4001
        new.step([0, 0])
        assert service.plant(plant)["connected"]
    eventually(lambda: history(service, plant) == ["plant_created", "takeover"])


def test_a_client_cannot_be_stopped_by_its_own_dials(service, plant):
    with service.stream(plant, headers={"Plantmark-Dial": "abc-5"}) as first:
        assert refusal(service, plant, headers={"Plantmark-Dial": "abc-4"}) == 503
        first.step([0, 0])
        with service.stream(plant, headers={"Plantmark-Dial": "abc-6"}):
            assert first.close_code() == 1012


def test_revoking_its_token_or_deleting_its_plant_ends_a_stream(service, plant):
    token = service.token("gateway", plant)
    with service.stream(plant, token=token["token"]) as stream:
        service.call("DELETE", f"/v1/tokens/{token['id']}")
        assert stream.close_code() == 4003
    assert refusal(service, plant, token=token["token"]) == 401
    with service.stream(plant) as stream:
        service.call("DELETE", f"/v1/plants/{plant}")
        assert stream.close_code() == 4004
    assert refusal(service, plant) == 404
    assert service.metrics(plant) == {}


def test_a_page_from_another_origin_cannot_stream(service, plant):
    for origin in ("https://example.com", "null", "http://127.0.0.1:1"):
        assert refusal(service, plant, origin=origin) == 403
    with service.stream(plant, origin=service.url) as stream:
        stream.step([0, 0])


def test_metrics_show_a_silent_plant_and_an_alarm_between_scrapes(service, plant):
    silent = service.metrics(plant)
    for name in ("connected", "alarms_total", "samples_total", "last_sample_timestamp_seconds"):
        assert silent[f"plantmark_{name}"] == 0
    before, started, rig = service.metrics(), time.time(), Rig()
    with service.stream(plant) as stream:
        stream.step([0, None])
        stream.ask("{")
        caught = rig.replay(stream)
        assert service.metrics(plant)["plantmark_status"] == 4
        service.ack(plant)
        now, after = service.metrics(plant), service.metrics()
    assert {name.removeprefix("plantmark_"): value for name, value in now.items()}.items() >= {
        "connected": 1,
        "alarm": 0,
        "alarms_total": 1,
        "statistic": 0,
        "statistic_peak": caught["statistic"],
        "samples_total": stream.seq,
        "missing_samples_total": 1,
    }.items()
    assert started < now["plantmark_last_alarm_timestamp_seconds"] < time.time()
    assert all(name.startswith("plantmark_") for name in after)
    for name, rise in (
        ("plantmark_step_duration_seconds_bucket:+Inf", stream.seq),
        ("plantmark_refused_messages_total:bad_json", 1),
    ):
        assert after[name] - before[name] == rise


def test_logs_are_plain_json_with_no_secret_and_no_line_a_sample(service, plant):
    token, note = service.token("gateway", plant)["token"], '\x1b[2J\n{"event": "forged"} \u202e'
    with service.stream(plant, token=token) as stream:
        inputs = Rig().replay(stream)["u"]
        service.ack(plant, note=note)
    eventually(lambda: any(x["event"] == "disconnected" for x in lines_about(service, plant)))
    lines = {line["event"]: line for line in lines_about(service, plant)}
    assert list(lines) == ["plant_created", "connected", "alarm", "ack", "disconnected"]
    assert lines["ack"]["details"]["note"] == note
    log = service.log_path.read_text()
    assert log.isascii() and "\x1b" not in log
    files = [*service.folder.glob("plantmark.db*"), *service.folder.glob("plantmark.db*/*")]
    stored = b"".join(path.read_bytes() for path in files if path.is_file())
    shown = json.dumps([service.events(), service.plant(plant), service.call("GET", "/v1/tokens")])
    for secret in (token, service.admin_token, repr(inputs[0])):
        assert secret not in log + shown and secret.encode() not in stored


def lines_about(service, plant):
    return [line for line in service.logs() if line.get("plant") == plant]
