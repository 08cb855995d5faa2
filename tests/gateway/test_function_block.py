"""The PLC's side of bias wiring, in each form, against the truth table in docs/wiring.md."""

import math
import random
import re
import runpy

import pytest

from tests.support.function_block import FOLDER, FORMS, BiasBlock, OrderedNan, declarations, logix

RUNNING = {"Automatic": True, "Interlock": False, "Demand": 50.0, "GatewayGuarded": True}
LIMITS = {"OutLow": 20.0, "OutHigh": 90.0}
# Bias, Enable and Guarded. In standby the gateway's word still counts, and with no gateway not.
PROBING, STANDBY, LOST = (4, True, True), (0, False, True), (0, False, False)


class Scanner:
    """Scans every 20 ms, under a gateway that beats once a second."""

    def __init__(self, form, **settings):
        settings = {"MaxBias": 8.0, "GatewayBias": 4.0, "OutHigh": 100.0} | settings
        self.block, self.now = BiasBlock(**form, **RUNNING, **settings), 0

    def run(self, milliseconds, beats=True, **inputs):
        block = self.block
        for _ in range(milliseconds // 20):
            self.now += 20
            block.GatewayHeartbeat += beats and self.now % 1000 == 0
            block.scan(self.now, **inputs)
        return block.Bias, bool(block.Enable), bool(block.Guarded)

    def each_scan_with_no_beat(self):
        return {self.run(20, beats=False, FirstScan=False) for _ in range(500)}


@pytest.fixture(params=[*FORMS, "rockwell 5570"])
def form(request):
    name, _, model = request.param.partition(" ")
    return {"form": name, "nan": OrderedNan} if model else {"form": name}


@pytest.fixture
def plc(form):
    plc = Scanner(form)
    assert plc.run(4000) == PROBING
    return plc


@pytest.mark.slow
def test_it_is_valid_structured_text():
    from blark.parse import parse_source_code

    source = FORMS["plain"].read_text()
    [block] = parse_source_code(source).transform().items
    assert block.name == "PlantmarkBias"
    assert parse_source_code(source.replace("END_IF;", "", 1)).exception


def test_the_released_parameters_keep_their_places(form):
    def named(usage):
        return " ".join(name for name, row in declarations(form["form"]).items() if row[0] == usage)

    gateway = "GatewayBias GatewayHeartbeat GatewayGuarded"
    assert named("Input").startswith(f"{gateway} Automatic Interlock Demand ShutAt MaxBias Timeout")
    assert named("Output").startswith("Bias Enable Guarded Alive")


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ({}, PROBING),
        ({"GatewayBias": -4.0, "GatewayGuarded": False}, (-4, True, False)),
        ({"GatewayBias": 8.05}, (8, True, True)),
        ({"GatewayBias": -8.05}, (-8, True, True)),
        *(({"GatewayBias": bias}, STANDBY) for bias in (8.1, -8.1, -math.inf, math.nan, -math.nan)),
        ({"Automatic": False, "GatewayGuarded": False}, LOST),
        ({"InnerHasRoom": False}, STANDBY),
        ({"MaxBias": -1.0}, STANDBY),
        ({"MaxBias": 0.0}, STANDBY),
        ({"Automatic": False}, STANDBY),
        ({"Interlock": True}, STANDBY),
        ({"FirstScan": True}, LOST),
        ({"Demand": 2.0}, STANDBY),
        ({"OutHigh": 0.0}, STANDBY),
        ({"Demand": 2.5, "Room": 1.0}, PROBING),
        ({"Demand": 2.0, "Room": 1.0}, STANDBY),
        ({**LIMITS, "Demand": 28.5}, PROBING),
        ({**LIMITS, "Demand": 81.5}, PROBING),
        # The probe of +4 points away from this limit.
        ({**LIMITS, "Demand": 28.0}, STANDBY),
        ({**LIMITS, "Demand": 82.0, "GatewayBias": -4.0}, STANDBY),
        ({**LIMITS, "Demand": 87.5, "Room": 2.0}, PROBING),
        ({**LIMITS, "Demand": 74.0, "Room": 16.0}, STANDBY),
        ({**LIMITS, "ShutAt": 50.0}, STANDBY),
        ({"OutLow": 90.0, "OutHigh": 20.0}, STANDBY),
        ({"OutLow": -100.0, "OutHigh": 0.0, "ShutAt": -100.0, "Demand": -8.0}, STANDBY),
        ({"OutLow": -100.0, "OutHigh": 0.0, "ShutAt": -100.0, "Demand": -9.0}, PROBING),
        *(
            (LIMITS | {name: nan}, STANDBY)
            for nan in (math.nan, -math.nan)
            for name in ("Demand", "ShutAt", "MaxBias", "OutLow", "OutHigh", "Room", "DeadBand")
        ),
    ],
    ids=str,
)
def test_each_row_of_the_table_holds_in_the_next_scan(plc, inputs, outputs):
    assert plc.run(20, **inputs) == outputs


def test_it_drops_the_bias_within_three_periods_of_the_last_heartbeat(plc):
    assert plc.run(2400, beats=False) == PROBING
    assert plc.run(200, beats=False) == LOST


def test_values_left_from_before_a_restart_are_never_used(form):
    assert Scanner(form, GatewayHeartbeat=77).each_scan_with_no_beat() == {LOST}


@pytest.mark.parametrize("beats_in_stop", [0, 3])
@pytest.mark.parametrize("timers_run_in_stop", [False, True])
def test_a_gateway_that_died_during_a_stop_moves_nothing(plc, beats_in_stop, timers_run_in_stop):
    plc.block.GatewayHeartbeat += beats_in_stop
    plc.now += 60_000 * timers_run_in_stop
    assert plc.run(20, beats=False, FirstScan=not timers_run_in_stop) == LOST
    assert plc.each_scan_with_no_beat() == {LOST}
    assert plc.run(4000) == PROBING


def test_one_lone_change_of_the_heartbeat_passes_nothing(form):
    plc = Scanner(form)
    plc.run(20, beats=False)
    plc.block.GatewayHeartbeat += 1
    assert plc.run(20, beats=False) == LOST
    # Some PLCs read the clock at each timer's call, so a later one may finish a scan sooner.
    plc.block.Settling.gain(20)
    assert plc.each_scan_with_no_beat() == {LOST}


def test_a_drop_of_one_scan_lasts_until_the_gateway_has_seen_it(plc):
    plc.run(20, Interlock=True)
    assert plc.run(2400, Interlock=False) == STANDBY
    assert plc.run(200) == PROBING


def test_it_leaves_standby_only_beyond_the_dead_band(plc):
    assert plc.run(20, **LIMITS, DeadBand=5.0, Demand=81.0) == PROBING
    assert plc.run(20, Demand=82.0) == plc.run(4000, Demand=77.0) == STANDBY
    assert plc.run(4000, Demand=76.5) == PROBING


@pytest.mark.parametrize("remedy", [{"MaxBias": 9.0}, {"Automatic": False}, {"FirstScan": True}])
def test_a_probe_beyond_max_bias_is_a_standby_that_lasts(plc, remedy):
    plc.run(20, GatewayBias=9.0)
    assert plc.run(10_000, GatewayBias=4.0) == STANDBY and plc.block.OverMax
    plc.run(20, **remedy)
    assert plc.run(4000, Automatic=True, FirstScan=False) == PROBING and not plc.block.OverMax


@pytest.mark.parametrize(
    ("inputs", "has_room"),
    [
        ({}, True),
        ({"Demand": 100.0}, False),
        ({"InnerHasRoom": False}, False),
        ({"Demand": 100.0, "Automatic": False}, True),
        ({"Demand": 0.0, "Interlock": True}, True),
    ],
    ids=str,
)
def test_only_a_loop_in_automatic_is_at_a_limit(plc, inputs, has_room):
    plc.run(20, **inputs)
    assert bool(plc.block.HasRoom) is has_room


def test_the_vendors_forms_are_made_from_the_one_source():
    for name, text in runpy.run_path(FOLDER / "make_forms.py")["forms"]().items():
        assert (FOLDER / name).read_text() == text, "run clients/plc/make_forms.py"


def test_the_network_can_write_nothing_in_the_vendors_forms():
    tags = [*logix().iter("Parameter"), *logix().iter("LocalTag")]
    assert {tag.get("ExternalAccess") for tag in tags} == {"Read Only", "None"}
    siemens = FORMS["siemens"].read_text()
    for name in declarations("plain"):
        assert f" {name} {{ ExternalWritable := 'False' }} : " in siemens


def test_the_manuals_logix_call_lists_the_required_parameters_in_order():
    page = (FOLDER.parents[1] / "docs/wiring.md").read_text()
    arguments = page.partition("PlantmarkBias(Guard,")[2].partition(");")[0]
    required = [
        tag.get("Name") for tag in logix().iter("Parameter") if tag.get("Required") == "true"
    ]
    assert re.findall(r"// (\w+)", arguments) == required


def test_its_own_count_moves_in_every_scan_and_fits_an_int(plc):
    plc.block.PlcHeartbeat, counts = 32765, []
    for _ in range(4):
        plc.run(20, Automatic=False)
        counts.append(plc.block.PlcHeartbeat)
    assert counts == [32766, 32767, 0, 1]


def test_two_blocks_on_one_valve_keep_it_within_its_limits(form):
    for bias in (-8.0, 8.0):
        blocks = [Scanner(form, **LIMITS, Room=16.0, GatewayBias=bias) for _ in range(2)]
        valves = {
            demand: demand + sum(plc.run(4000, Demand=demand)[0] for plc in blocks)
            for demand in (21.0, 36.0, 36.5, 73.5, 74.0, 89.0)
        }
        assert all(20 < valve < 90 for valve in valves.values())
        assert [demand for demand, valve in valves.items() if valve != demand] == [36.5, 73.5]


def test_the_forms_agree_scan_by_scan_whatever_comes():
    chance, probes = random.Random(1), 0
    blocks = [BiasBlock(form, **RUNNING, **LIMITS, MaxBias=8.0, DeadBand=3.0) for form in FORMS]
    outputs = [name for name, row in declarations("plain").items() if row[0] == "Output"]
    inputs = {"GatewayHeartbeat": 0, "Demand": 50.0}
    for scan in range(4000):
        inputs["GatewayHeartbeat"] += chance.random() < 0.4
        inputs |= {name: chance.random() < 0.01 for name in ("Interlock", "FirstScan")}
        inputs["GatewayBias"] = math.nan if chance.random() < 0.005 else chance.uniform(-8.1, 8.1)
        inputs["Demand"] = chance.uniform(15, 95) if chance.random() < 0.1 else inputs["Demand"]
        for block in blocks:
            block.scan(400 * scan, **inputs)
        assert len({tuple(getattr(block, name) for name in outputs) for block in blocks}) == 1
        assert not blocks[0].Bias or 20 < inputs["Demand"] + blocks[0].Bias < 90
        probes += bool(blocks[0].Bias)
    assert probes > 200
