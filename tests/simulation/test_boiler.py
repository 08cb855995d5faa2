"""The boiler's controls, its twin and its plant files."""

import copy
import math

import numpy as np
import pytest

from plantmark.plant import parse_plant
from plantmark.simulation.boiler import POINTS, Boiler, boiler_documents


def run(boiler, samples, biases=None, forged=None):
    rows = []
    for _ in range(samples):
        boiler.step(biases or {}, boiler.measure() | (forged or {}))
        rows.append(boiler.true_values | {"furnace": boiler.furnace_oxygen})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize(("start", "load"), [(100, 40), (70, 70), (40, 100)])
def test_its_controls_hold_it_through_a_change_of_load(start, load):
    boiler = Boiler(1, start)
    boiler.load = load
    values = run(boiler, 3000)
    assert np.abs(values["level"]).max() < 40
    assert np.abs(values["pressure"] - 85).max() < 1
    assert values["furnace"].min() > 2.5
    for flow in ("feedwater", "fuel", "air"):
        assert values[flow][-1000:].mean() == pytest.approx(load, rel=0.02)


@pytest.mark.parametrize("bias", [20, -20])
def test_the_cross_limits_keep_the_furnace_lean_when_the_firing_jumps(bias, monkeypatch):
    values = run(Boiler(load=60), 60, {"pressure": bias})
    assert (values["fuel"][-1] - 60) / bias > 0.4
    assert (values["fuel"] - values["air"]).max() < 2.5
    monkeypatch.setattr("plantmark.simulation.boiler.CROSS_LIMIT_BAND", math.inf)
    values = run(Boiler(load=60), 60, {"pressure": abs(bias)})
    assert (values["fuel"] - values["air"]).max() > 2.5


def test_the_analyser_is_late_and_misses_most_of_a_short_dip():
    boiler = Boiler(stiction=0)
    rest = boiler.furnace_oxygen
    during, after = run(boiler, 4, {"fuel": 8}), run(boiler, 60)
    assert during["oxygen"] == pytest.approx(rest)
    assert 0.1 < rest - after["oxygen"].min() < (rest - during["furnace"].min()) / 3


def test_oxygen_answers_the_fuel_valve_more_at_low_load():
    def dip(load):
        boiler = Boiler(load=load, stiction=0)
        return boiler.furnace_oxygen - run(boiler, 4, {"fuel": 4})["furnace"].min()

    assert dip(40) / dip(80) == pytest.approx(2, rel=0.1)


def test_a_valve_ignores_a_bias_within_its_stiction():
    frozen = Boiler().true_values
    assert run(Boiler(), 20, {"air": 0.6}, frozen)["air"][-1] == pytest.approx(70)
    assert run(Boiler(), 20, {"air": 1.0}, frozen)["air"][-1] > 70.5


def test_a_blind_inner_loop_integrates_a_bias_on_its_master():
    live = run(Boiler(), 100, {"level": 3})["feedwater"]
    blind = run(Boiler(), 100, {"level": 3}, {"feedwater": 70})["feedwater"]
    assert live.max() < 74.5 < 80 < blind.max()


def test_twins_share_their_noise_whatever_is_done_to_them():
    def noise(boiler, biases):
        run(boiler, 50, biases)
        return [reading - boiler.true_values[name] for name, reading in boiler.measure().items()]

    boiler = Boiler(3)
    twin, stranger = copy.deepcopy(boiler), copy.deepcopy(boiler)
    stranger.reseed(4)
    probed = noise(boiler, {"fuel": 4, "level": -6})
    assert noise(twin, {}) == pytest.approx(probed) == noise(Boiler(3), {})
    assert noise(stranger, {}) != pytest.approx(probed)


@pytest.mark.parametrize("load", [40, 100])
def test_stiction_alone_parts_twins_by_well_under_each_limit(load):
    boiler, twin = Boiler(2, load), Boiler(2, load)
    run(boiler, 5, dict.fromkeys(POINTS, 1.0))
    run(twin, 5)
    values, others = run(boiler, 2000), run(twin, 2000)
    for name, point in POINTS.items():
        assert np.abs(values[name] - others[name]).max() < 0.6 * point.max_swing


@pytest.mark.parametrize("name", ["level", "feedwater", "pressure", "fuel", "air"])
@pytest.mark.parametrize("error", [-30, 30])
def test_a_wrecked_boiler_still_gives_numbers(name, error):
    boiler = Boiler(load=40)
    values = run(boiler, 1500, forged={name: boiler.true_values[name] + error})
    assert np.isfinite(list(values.values())).all()


def test_each_reading_has_a_plant_file_and_only_the_analyser_has_no_valve():
    plants = {name: parse_plant(each) for name, each in boiler_documents("boiler").items()}
    assert plants.keys() == Boiler().measure().keys()
    assert [name for name, plant in plants.items() if plant.is_indication] == ["oxygen"]
    assert {plant.area for plant in plants.values()} == {"boiler"}
