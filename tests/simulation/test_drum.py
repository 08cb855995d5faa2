"""The drum against steam tables, and against the balances from which its equations are derived."""

import copy
import math

import numpy as np
import pytest
from scipy.integrate import quad

from plantmark.simulation import drum as model
from plantmark.simulation.drum import Drum, saturated, steady_heat

# IAPWS-IF97, by pressure: the temperature, and the densities and enthalpies of water and steam.
STEAM_TABLE = {
    7e6: (285.83, 739.72, 36.524, 1267.4e3, 2772.6e3),
    8.5e6: (299.27, 713.63, 45.608, 1340.7e3, 2751.0e3),
    10e6: (311.00, 688.41, 55.452, 1407.9e3, 2725.5e3),
}


def properties(p):
    fits = model.T_S, model.RHO_W, model.RHO_S, model.H_W, model.H_S
    return [saturated(fit, p)[0] for fit in fits]


def contents(drum):
    """What each part holds. The risers' steam is summed along them, where its quality is linear."""
    t_s, rho_w, rho_s, h_w, h_s = properties(drum.p)
    void = quad(lambda x: rho_w * x / (rho_s + (rho_w - rho_s) * x), 0, drum.alpha_r)[0]
    void /= drum.alpha_r

    def held(steam, water, metal):
        heat = rho_s * h_s * steam + rho_w * h_w * water - drum.p * (steam + water)
        return rho_s * steam + rho_w * water, heat + metal * 550 * t_s

    whole = held(88 - drum.v_wt, drum.v_wt, 300e3)
    risers = held(37 * void, 37 * (1 - void), 160e3)
    return np.array([*whole, *risers, rho_s * drum.v_sd, t_s, h_w, h_s, drum.p]), void


def run(drum, seconds, heat, feed, steam):
    levels = []
    for _ in range(seconds):
        drum.advance(heat, feed, steam, 1)
        levels.append(drum.level)
    return np.array(levels)


@pytest.mark.parametrize("p", STEAM_TABLE)
def test_its_water_and_steam_are_those_of_the_tables(p):
    assert properties(p) == pytest.approx(STEAM_TABLE[p], rel=1e-3)


@pytest.mark.parametrize("steam", [40, 70, 100])
def test_it_rests_when_the_heat_just_boils_the_feedwater(steam):
    drum = Drum(steam)
    levels = run(drum, 600, steam * (2751.0e3 - 1038.1e3), steam, steam)
    assert np.abs(levels).max() < 1e-3
    assert drum.p == pytest.approx(8.5e6, rel=1e-4)


@pytest.mark.parametrize(("heat", "q_f", "q_s"), [(130e6, 50, 50), (86e6, 80, 50), (70e6, 40, 75)])
def test_each_part_keeps_its_balances_in_a_transient(heat, q_f, q_s):
    drum, step = Drum(50), 1e-4
    run(drum, 5, heat, q_f, q_s)
    later = copy.copy(drum)
    later.advance(heat, q_f, q_s, step)
    (before, void), (after, _) = contents(drum), contents(later)
    mass, energy, riser_mass, riser_energy, bubbles, *rates = (after - before) / step
    _, rho_w, rho_s, h_w, h_s = properties(drum.p)
    assert mass == pytest.approx(q_f - q_s, abs=1e-3)
    assert energy == pytest.approx(heat + q_f * model.H_F - q_s * h_s, rel=1e-4)

    x, h_c = drum.alpha_r, h_s - h_w
    q_dc = math.sqrt(rho_w * model.A_DC * (rho_w - rho_s) * 9.81 * void * 37 / (25 / 2))
    q_r = q_dc - riser_mass
    assert riser_energy == pytest.approx(heat + q_dc * h_w - (x * h_c + h_w) * q_r, rel=1e-4)

    v_sd, v_wd = drum.v_sd, drum.v_wt - 11 - (1 - void) * 37
    stored = np.dot([140e3 * 550, rho_w * v_wd, rho_s * v_sd, -v_sd - v_wd], rates)
    condensed = ((h_w - model.H_F) * q_f + stored) / h_c
    surfaced = rho_s / 12 * (v_sd - model.V_SD0) + x * q_dc + x * 0.3 * (q_dc - q_r)
    assert bubbles == pytest.approx(x * q_r - surfaced - condensed, abs=1e-3)


def test_the_level_swells_when_more_steam_is_drawn_and_then_falls():
    levels = run(Drum(50), 300, steady_heat(50), 50, 60)
    assert levels[:60].min() > 0
    assert levels.max() > 0.02
    assert levels[-1] < -0.05


def test_cold_feedwater_shrinks_the_steam_so_the_level_is_slow_to_rise():
    drum = Drum(50)
    v_sd, levels = drum.v_sd, run(drum, 200, steady_heat(50), 60, 50)
    added_each_second = 10 / 713.6 / 20
    assert drum.v_sd < v_sd - 0.3
    assert levels[9] < 0.25 * 10 * added_each_second
    assert levels[-1] - levels[-101] == pytest.approx(100 * added_each_second, rel=0.2)
