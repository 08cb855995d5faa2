"""What Logix controllers do with bits, on a small connection."""

import asyncio
import itertools
import random

import pytest

from plantmark_client import ConfigError
from tests.gateway.bench import is_taken, loaded, opened, read_once, unusable, within, write_once
from tests.support.peers.logix_mock import TYPES, LogixMock

URL = "http://unused"


@pytest.fixture
def plc():
    with LogixMock() as plc:
        yield plc


def test_no_bit_is_dropped_however_the_writes_fall_into_requests(plc, tmp_path):
    # A bit is dropped when a shorter write after it still fits.
    config, chance = plc.config(URL), random.Random(1)
    names = [f"L{n}".ljust(chance.choice([3, 39]), "_") for n in range(100)]
    plc.types |= {f"{name}B": "REAL" for name in names} | {f"{name}F": "DINT" for name in names}
    loops = [
        {"plant": name, "sensors": config["sensors"], "bias": [{"tag": f"{name}B"}]}
        | {"alarm": {"tag": f"{name}F.2"}, "heartbeat": {"tag": f"{name}F.31"}}
        | {"enable": "none", "plc_heartbeat": "none"}
        for name in names
    ]

    async def scenario():
        site = {"service": {}, "device": config["device"], "loops": loops}
        async with opened(site, tmp_path, every_loop=True) as (wirings, device):
            before = len(plc.times)
            points = [point for wiring in wirings for point in wiring.inputs + wiring.flags]
            assert await is_taken(device, dict.fromkeys(points, 1.0), within(30))
            assert len(plc.times) - before <= len(points) / 5

    asyncio.run(scenario())
    assert {plc.bits.get((f"{name}F", 0)) for name in names} == {0x8000_0004}
    assert {plc.bits.get((f"{name}B", 0)) for name in names} == {0x3F80_0000}


@pytest.mark.parametrize("micro800", [False, True])
@pytest.mark.parametrize("kind", [kind for kind in TYPES if kind not in ("BOOL", "REAL")])
def test_each_bit_of_each_integer_is_its_own(plc, tmp_path, kind, micro800):
    plc.types["Word"], top = kind, 8 * TYPES[kind][1] - 1
    config = plc.config(URL) | {"alarm": {"tag": f"Word.{top}"}, "guarded": {"tag": "Word.1"}}
    config["sensors"] = [{"tag": f"Word.{bit}"} for bit in (0, 2, 5, top - 1)]
    config["device"]["micro800"], plc.bits["Word", 0] = micro800, 0b10_0110
    assert not write_once(config, tmp_path, alarm=1, guarded=0, heartbeat=3)
    assert plc.bits["Word", 0] == 1 << top | 0b10_0100
    assert read_once(config, tmp_path) == [0, 1, 1, 0]
    config["alarm"] = {"tag": f"Word.{top + 1}"}
    assert unusable(config, tmp_path) == {"alarm": f"Word has only bits 0 to {top}"}


def test_a_bit_of_an_unsigned_element_leaves_its_neighbour_unsigned(plc, tmp_path):
    plc.types["Words"], plc.bits["Words", 2] = "UDINT", 2**32 - 2
    config = plc.config(URL) | {"alarm": {"tag": "Words[0].3"}, "heartbeat": {"tag": "Words[1]"}}
    assert not write_once(config, tmp_path, alarm=1, heartbeat=7)
    assert (plc.bits["Words", 0], plc.bits["Words", 1]) == (8, 7)
    assert read_once(config | {"sensors": [{"tag": "Words[02]"}]}, tmp_path) == [2**32 - 2]


def test_an_array_of_bool(plc, tmp_path):
    plc.types["Bools"], plc.bits["Bools", 1] = "DWORD", 0b10
    config = plc.config(URL) | {"alarm": {"tag": "Bools[37]"}}
    assert not write_once(config, tmp_path, alarm=1, heartbeat=1)
    assert plc.bits["Bools", 1] == 0b10_0010
    config["sensors"] = [{"tag": f"Bools[{n}]"} for n in (1, 32, 33)]
    assert read_once(config, tmp_path) == [0, 0, 1]


@pytest.mark.parametrize(
    ("tag", "why"),
    [("Word", "expected one bit of Word"), ("Word[3].5", "no bits"), ("Level.0", "no bits")],
)
def test_what_is_no_bit_is_named(plc, tmp_path, tag, why):
    plc.types |= {"Word": "DWORD", "Level": "REAL"}
    assert why in unusable(plc.config(URL) | {"alarm": {"tag": tag}}, tmp_path)["alarm"]


@pytest.mark.parametrize(
    "tags", [("Flags.2", "flags"), ("Flags.2", "Flags.02"), ("A[0].2", "A"), ("A[1]", "A[01]")]
)
def test_two_names_for_the_same_bit_are_refused(plc, tmp_path, tags):
    config = plc.config(URL) | {"alarm": {"tag": tags[0]}, "heartbeat": {"tag": tags[1]}}
    with pytest.raises(ConfigError, match=r"^heartbeat\.tag: is also the tag of alarm"):
        loaded(config, tmp_path)


def test_the_pause_holds_between_the_requests_of_one_call_too(plc, tmp_path):
    config = plc.config(URL)
    config["device"]["pause_between_requests"] = 0.01
    assert not write_once(config, tmp_path, bias=1)
    assert len(plc.times) > 6
    assert min(b - a for a, b in itertools.pairwise(plc.times)) >= 0.01
