"""The PLC's side of bias wiring, against the truth table in docs/wiring.md."""

import math

import pytest

from tests.support.function_block import SOURCE, BiasBlock

RUNNING = {"Automatic": True, "Interlock": False, "Demand": 50.0, "GatewayGuarded": True}


class Scanner:
    """Scans every 20 ms, under a gateway that beats once a second."""

    def __init__(self, **settings):
        self.block, self.now = BiasBlock(**RUNNING, **{"MaxBias": 8.0} | settings), 0

    def run(self, milliseconds, beats=True, **inputs):
        block = self.block
        for _ in range(milliseconds // 20):
            self.now += 20
            block.GatewayHeartbeat += beats and self.now % 1000 == 0
            block.scan(self.now, **inputs)
        return block.Bias, bool(block.Enable), bool(block.Guarded)


@pytest.mark.slow
def test_it_is_valid_structured_text():
    from blark.parse import parse_source_code

    [block] = parse_source_code(SOURCE.read_text()).transform().items
    assert block.name == "PlantmarkBias"
    assert parse_source_code(SOURCE.read_text().replace("END_IF;", "", 1)).exception


@pytest.mark.parametrize(
    ("inputs", "outputs"),
    [
        ({}, (4, True, True)),
        ({"GatewayBias": -4.0, "GatewayGuarded": False}, (-4, True, False)),
        ({"GatewayBias": 50.0}, (8, True, True)),
        ({"GatewayBias": -math.inf}, (-8, True, True)),
        ({"GatewayBias": math.nan}, (0, True, True)),
        ({"MaxBias": -1.0}, (0, False, False)),
        ({"MaxBias": 0.0}, (0, False, False)),
        ({"Automatic": False}, (0, False, False)),
        ({"Interlock": True}, (0, False, False)),
        ({"Demand": 2.0}, (0, False, False)),
        ({"Demand": math.nan}, (0, False, False)),
    ],
    ids=str,
)
def test_each_row_of_the_table_holds_in_the_next_scan(inputs, outputs):
    plc = Scanner(GatewayBias=4.0)
    assert plc.run(4000) == (4, True, True)
    assert plc.run(20, **inputs) == outputs


def test_it_drops_the_bias_within_three_periods_of_the_last_heartbeat():
    plc = Scanner(GatewayBias=4.0)
    plc.run(4000)
    assert plc.run(2400, beats=False) == (4, True, True)
    assert plc.run(200, beats=False) == (0, False, False)


def test_values_left_from_before_a_restart_are_never_used():
    plc = Scanner(GatewayBias=4.0, GatewayHeartbeat=77)
    assert {plc.run(20, beats=False) for _ in range(500)} == {(0, False, False)}


def test_a_drop_of_one_scan_lasts_until_the_gateway_has_seen_it():
    plc = Scanner(GatewayBias=4.0)
    plc.run(4000)
    plc.run(20, Interlock=True)
    assert plc.run(2400, Interlock=False) == (0, False, False)
    assert plc.run(200) == (4, True, True)
