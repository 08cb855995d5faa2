"""Many plants on a socket, against a scripted service: one plant's trouble is its own."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from plantmark_client import (
    AsyncSite,
    ConfigError,
    Replaced,
    Sample,
    SampleRefused,
    Site,
    Step,
    StreamEnded,
    Unreachable,
)
from plantmark_client.framing import MOST_BYTES, MOST_ITEMS, SiteFraming
from plantmark_client.messages import BadFrame, encode
from tests.client.scripted import Scripted, until

Y = [1.0, 2.0]
BOTH = {"a": Sample(Y), "b": Sample(Y)}
BUSY = {"error": "the store is down", "status": 503}


@pytest.fixture
def opened(either):
    def opened(url, fallbacks=None, **options):
        fallbacks = fallbacks or {"a": [-1], "b": [-2]}
        return either(Site, AsyncSite, fallbacks, url=url, token="t", **options)

    return opened


def all_answered(site, samples=BOTH):
    def attempt():
        steps = site.step(samples)
        return all(step.fallback is None for step in steps.values()) and steps

    return until(attempt)


def test_a_tick_is_one_frame_and_each_plant_counts_its_own_periods(opened, service):
    service.hellos["b"] = {"next_seq": 7, "sample_time": 120}
    with opened(service.url) as site:
        assert site.hello("b").sample_time == 120
        site.step({"a": Sample(Y)})
        site.not_applied("a")
        site.skip("a", 2)
        steps = site.step({"a": Sample(Y), "b": Sample(Y, [4], standby=True)})
    assert {plant: step.u for plant, step in steps.items()} == {"a": [3.5], "b": [8.5]}
    assert service.frames[-1]["samples"] == [
        {"plant": "a", "seq": 3, "y": Y, "applied": False},
        {"plant": "b", "seq": 8, "y": Y, "u_base": [4], "applied": False, "standby": True},
    ]
    assert [request.path for request in service.requests] == ["/v1/stream"]


def test_a_site_larger_than_a_frame_is_split(opened, service):
    plants = [f"p{n}" for n in range(MOST_ITEMS + 1)]
    with opened(service.url, dict.fromkeys(plants, "zero")) as site:
        steps = site.step(dict.fromkeys(plants, Sample(Y)))
    assert [step.u for step in steps.values()] == [[0.5]] * len(plants)
    sizes = [len(frame.get("plants") or frame["samples"]) for frame in service.frames]
    assert sizes == [MOST_ITEMS, 1, MOST_ITEMS, 1]


def test_wide_plants_are_split_by_size_and_odd_ids_stay_text():
    plants = [f'"}},{n}\N{DEGREE SIGN}' for n in range(900)]
    samples = dict.fromkeys(plants, encode(0, [1 / 3] * 32, None, True))
    frames = list(SiteFraming(plants).samples(samples))
    assert len(frames) == 3 and max(len(frame.encode()) for frame in frames) < MOST_BYTES + 100
    assert [s["plant"] for frame in frames for s in json.loads(frame)["samples"]] == plants


def test_a_late_plant_alone_falls_back(opened, service):
    service.ignored.add("b")
    with opened(service.url) as site:
        steps = until(lambda: (s := site.step(BOTH, deadline=0.2))["a"].guarded and s)
    assert (steps["b"].u, steps["b"].fallback, steps["b"].guarded) == ([-2], "late", False)


def test_the_early_warning_is_as_last_heard_and_absent_means_no(opened, service):
    service.replies["b"] = {"status": "blind", "unanswered": True}
    with opened(service.url) as site:
        assert [step.unanswered for step in site.step(BOTH).values()] == [False, True]
        service.ignored.add("b")
        late = site.step(BOTH, deadline=0.01)["b"]
    assert late.fallback and late.unanswered
    assert Step(0, [1.0], None, False, "ok", 0.0, True).unanswered is False


def test_steps_of_different_plants_may_overlap(opened, service):
    service.ignored.add("b")
    with ThreadPoolExecutor() as pool, opened(service.url) as site:
        slow = pool.submit(site.step, {"b": Sample(Y)})
        until(lambda: len(service.frames) == 2)
        assert site.step({"a": Sample(Y)})["a"].u == [0.5]
        assert not slow.done()
        service.close_plant("b", 4004)
        assert "deleted" in str(slow.result()["b"])


def test_a_bad_sample_costs_only_its_plant(opened, service):
    with opened(service.url) as site:
        steps = site.step({"a": Sample([1.0]), "b": Sample(Y)})
        assert isinstance(steps["a"], SampleRefused) and steps["b"].u == [0.5]
        service.replies["b"] = {"type": "error", "code": "missing_u_base", "message": "give it"}
        steps = site.step(BOTH)
        assert steps["a"].u == [0.5] and steps["b"].code == "missing_u_base"


@pytest.mark.parametrize(("code", "error"), [(4001, Replaced), (4004, StreamEnded)])
def test_a_plant_that_has_ended_is_never_opened_again(opened, service, code, error):
    with opened(service.url, {"a": "zero", "b": "zero"}) as site:
        service.close_plant("a", code)
        steps = until(lambda: isinstance((s := site.step(BOTH))["a"], error) and s)
        assert steps["b"].fallback is None and len(service.sockets) == 1
        service.sockets[0].close(1012)
        until(lambda: len(service.sockets) == 2)
        all_answered(site, {"b": Sample(Y)})
    assert [f["plants"] for f in service.frames if f["type"] == "open"] == [["a", "b"], ["b"]]


@pytest.mark.parametrize(
    "reply", [None, {"u": [1, 2]}, {"type": "error", "code": "old_seq", "message": ""}]
)
def test_a_plant_out_of_step_is_opened_again_on_the_same_socket(opened, service, reply):
    with opened(service.url) as site:
        service.hellos["a"] = {"next_seq": 10**6}
        if reply:
            service.replies["a"] = reply
            steps = site.step(BOTH)
            assert (steps["a"].u, steps["b"].u) == ([-1], [0.5])
            service.replies.clear()
        else:
            service.close_plant("a", 1012)
        until(lambda: {"type": "open", "plants": ["a"]} in service.frames)
        assert all_answered(site)["a"].seq >= 10**6
    assert len(service.sockets) == 1


@pytest.mark.parametrize(
    ("hello", "error", "text"),
    [
        ({"error": "no", "status": 404}, StreamEnded, "no plant 'a'"),
        ({"error": "no", "status": 403}, StreamEnded, "may not stream plant 'a'"),
        ({"inputs": 2}, ConfigError, "fallback"),
    ],
)
def test_a_plant_that_cannot_be_opened_leaves_the_rest_open(opened, service, hello, error, text):
    service.hellos["a"] = hello
    with opened(service.url) as site:
        with pytest.raises(error, match=text):
            site.hello("a")
        steps = site.step(BOTH)
        assert isinstance(steps["a"], error) and steps["b"].u == [0.5]
    service.hellos["b"] = hello
    with pytest.raises(error, match=text), opened(service.url):
        pass


def test_a_proxy_that_lacks_the_sites_route_says_nothing_of_its_plants(opened, service):
    with Scripted() as proxy:
        proxy.status = 404
        with opened([proxy.url, service.url]) as site:
            assert proxy.requests and all_answered(site)["a"].guarded
        alone = opened(proxy.url, connect_timeout=0.5)
        with pytest.raises(Unreachable, match="no such route"), alone:
            pass


@pytest.mark.slow
def test_a_plant_that_is_busy_past_the_connect_timeout_joins_later(opened, service):
    service.hellos["a"] = BUSY
    with opened(service.url, connect_timeout=2) as site:
        with pytest.raises(Unreachable, match="'a': the store is down"):
            site.hello("a")
        steps = site.step(BOTH)
        assert isinstance(steps["a"], Unreachable) and steps["b"].u == [0.5]
        service.hellos.clear()
        until(lambda: not isinstance(site.step(BOTH)["a"], Unreachable))
        assert all_answered(site)["a"].guarded and site.hello("a").inputs == 1
    assert len(service.sockets) == 1


def test_a_replica_that_refuses_every_plant_is_left_for_the_next(opened, service):
    service.hellos = {"a": BUSY, "b": BUSY}
    with Scripted() as other, opened([service.url, other.url]) as site:
        assert site.step(BOTH)["a"].u == [0.5]
        assert len(other.samples) == 2


def test_a_frozen_replica_is_left_and_every_plant_moves(opened, service):
    with Scripted() as other, opened([service.url, other.url]) as site:
        service.awake.clear()
        assert [step.u for step in site.step(BOTH, deadline=0.01).values()] == [[-1], [-2]]
        until(lambda: other.frames)
        all_answered(site)


def test_a_revoked_token_ends_every_plant(opened, service):
    with opened(service.url) as site:
        service.sockets[0].close(4003)
        until(lambda: not site.connected)
        assert [str(error) for error in site.step(BOTH).values()] == ["the token was revoked"] * 2


def test_a_callers_mistake_is_raised_before_any_period_is_counted(opened, service):
    with opened(service.url) as site:
        for samples, text in (({"c": Sample(Y)}, "no plant 'c'"), ({"b": Y}, r"Sample\(y\)")):
            with pytest.raises(ConfigError, match=text):
                site.step({"a": Sample(Y), **samples})
        assert site.step(BOTH)["a"].seq == 0
    for fallbacks in ({}, ["a", "b"]):
        with pytest.raises(ConfigError, match="fallbacks"):
            Site(fallbacks, url=service.url, token="t")


@pytest.mark.parametrize(
    "frame",
    [
        "[]",
        '{"type":"replies","replies":[1]}',
        '{"type":"replies","replies":[{"type":"error","code":"","message":"","plant":[]}]}',
        '{"type":"hello","protocol":1,"plants":{"a":"error"}}',
        '{"type":"closed","plant":"a","code":"4001"}',
    ],
)
def test_a_malformed_frame_is_known_for_one(frame):
    with pytest.raises(BadFrame):
        SiteFraming(["a", "b"]).unpack(frame)
