"""The drum, risers and downcomers of a 160 MW boiler with natural circulation.

It is the model of four states in K. J. Åström and R. D. Bell, "Drum-boiler dynamics", Automatica 36
(2000), 363-378, with the paper's letters. Units are SI.
"""

import math

from scipy.optimize import brentq

V_D, V_R, V_DC = 40.0, 37.0, 11.0  # the volumes of the drum, the risers and the downcomers
V_T = V_D + V_R + V_DC
M_T, M_R, M_D = 300e3, 160e3, 140e3  # the masses of all the metal, the risers' and the drum's
C_P = 550.0  # the metal's specific heat
A_D = 20.0  # the area of the water's surface
K, BETA, T_D = 25.0, 0.3, 12.0  # the loop's friction; the steam's slip and its stay in the drum
# These three are chosen so that at 50 kg/s the steam's quality is 0.051, and V_sd is 4.8 m³.
A_DC = 0.382  # the downcomers' area
V_SD0 = 7.65  # the steam that would be under the surface if none condensed
H_F = 1038.1e3  # the enthalpy of feedwater at 240 °C
NORMAL_PRESSURE, NORMAL_VOLUME = 8.5e6, 24.0  # the volume is that under the drum's surface
LEAST_PRESSURE, LEAST_QUALITY = 3e6, 1e-3
GRAVITY = 9.81

# Saturated water and steam, as quadratics in MPa above normal. They fit IAPWS-IF97 at 6 to 11 MPa.
T_S = (299.28, 8.4663, -0.39070)
RHO_W, RHO_S = (713.62, -17.199, 0.20284), (45.607, 6.3317, 0.17009)
H_W, H_S = (1340.73e3, 47.160e3, -1.3935e3), (2750.97e3, -15.653e3, -0.87810e3)


def saturated(fit: tuple[float, float, float], p: float) -> tuple[float, float]:
    """A property at a pressure, and its slope."""
    x = (p - NORMAL_PRESSURE) / 1e6
    return fit[0] + x * (fit[1] + x * fit[2]), (fit[1] + 2 * x * fit[2]) / 1e6


def void_fraction(alpha_r: float, rho_w: float, rho_s: float) -> float:
    """The share of the risers that steam fills."""
    eta = alpha_r * (rho_w - rho_s) / rho_s
    return rho_w / (rho_w - rho_s) * (1 - math.log1p(eta) / eta)


def circulation(alpha_v: float, rho_w: float, rho_s: float) -> float:
    """The flow in the downcomers, at which friction balances the steam's buoyancy."""
    return math.sqrt(2 * rho_w * A_DC * (rho_w - rho_s) * GRAVITY * alpha_v * V_R / K)


def steady_heat(steam: float) -> float:
    """The heat that makes this flow of steam at the normal pressure."""
    return steam * (H_S[0] - H_F)


class Drum:
    """It starts steady at a flow of steam, with the normal pressure and level.

    The states are the volume of all the water, `v_wt`; the pressure, `p`; the steam's share of the
    mass that leaves the risers, `alpha_r`; and the volume of steam under the surface, `v_sd`.
    """

    def __init__(self, steam: float) -> None:
        rho_w, rho_s, h_w, h_c = RHO_W[0], RHO_S[0], H_W[0], H_S[0] - H_W[0]

        def spare_heat(alpha_r: float) -> float:
            q_dc = circulation(void_fraction(alpha_r, rho_w, rho_s), rho_w, rho_s)
            return steady_heat(steam) - alpha_r * h_c * q_dc

        self.p = NORMAL_PRESSURE
        self.alpha_r: float = brentq(spare_heat, LEAST_QUALITY, 1)
        self.v_sd = V_SD0 - T_D * (h_w - H_F) * steam / (rho_s * h_c)
        in_risers = (1 - void_fraction(self.alpha_r, rho_w, rho_s)) * V_R
        self.v_wt = NORMAL_VOLUME - self.v_sd + V_DC + in_risers

    @property
    def level(self) -> float:
        """Above normal."""
        rho_w, rho_s = saturated(RHO_W, self.p)[0], saturated(RHO_S, self.p)[0]
        v_wd = self.v_wt - V_DC - (1 - void_fraction(self.alpha_r, rho_w, rho_s)) * V_R
        return (v_wd + self.v_sd - NORMAL_VOLUME) / A_D

    def advance(self, heat: float, q_f: float, q_s: float, seconds: float) -> None:
        """One Euler step, with these flows of feedwater and steam. A leading d marks ∂/∂p."""
        p, v_wt, alpha_r, v_sd = self.p, self.v_wt, self.alpha_r, self.v_sd
        (rho_w, drho_w), (rho_s, drho_s) = saturated(RHO_W, p), saturated(RHO_S, p)
        (h_w, dh_w), (h_s, dh_s) = saturated(H_W, p), saturated(H_S, p)
        metal = C_P * saturated(T_S, p)[1]
        h_c, v_st, gap = h_s - h_w, V_T - v_wt, rho_w - rho_s

        # The mass and energy of the whole:
        #   e11 V_wt′ + e12 p′ = q_f − q_s,    e21 V_wt′ + e22 p′ = Q + q_f h_f − q_s h_s
        e11, e12 = gap, v_wt * drho_w + v_st * drho_s
        e21 = rho_w * h_w - rho_s * h_s
        e22 = v_wt * (h_w * drho_w + rho_w * dh_w) + v_st * (h_s * drho_s + rho_s * dh_s)
        e22 += M_T * metal - V_T
        mass, energy = q_f - q_s, heat + q_f * H_F - q_s * h_s
        p_rate = (e11 * energy - e21 * mass) / (e11 * e22 - e12 * e21)
        v_wt_rate = (mass - e12 * p_rate) / e11

        # The risers:  e32 p′ + e33 α_r′ = Q − α_r h_c q_dc
        alpha_v, eta = void_fraction(alpha_r, rho_w, rho_s), alpha_r * gap / rho_s
        mean_log = math.log1p(eta) / eta
        dalpha_v = (rho_w * drho_s - rho_s * drho_w) / gap**2
        dalpha_v *= 1 + rho_w / (rho_s * (1 + eta)) - (rho_s + rho_w) / rho_s * mean_log
        alpha_v_by_quality = rho_w / (rho_s * eta) * (mean_log - 1 / (1 + eta))
        mixture = rho_s + gap * alpha_r
        e32 = M_R * metal + V_R * (
            (rho_w * dh_w - alpha_r * h_c * drho_w) * (1 - alpha_v)
            + ((1 - alpha_r) * h_c * drho_s + rho_s * dh_s) * alpha_v
            + mixture * h_c * dalpha_v
            - 1
        )
        e33 = mixture * h_c * V_R * alpha_v_by_quality
        q_dc = circulation(alpha_v, rho_w, rho_s)
        alpha_r_rate = (heat - alpha_r * h_c * q_dc - e32 * p_rate) / e33

        # The steam under the surface:
        #   e42 p′ + e43 α_r′ + ρ_s V_sd′ = ρ_s (V_sd⁰ − V_sd) / T_d + q_f (h_f − h_w) / h_c
        v_wd, carried = v_wt - V_DC - (1 - alpha_v) * V_R, alpha_r * (1 + BETA) * V_R
        e42 = (
            v_sd * drho_s
            + (rho_s * v_sd * dh_s + rho_w * v_wd * dh_w - v_sd - v_wd + M_D * metal) / h_c
            + carried * (alpha_v * drho_s + (1 - alpha_v) * drho_w - gap * dalpha_v)
        )
        e43 = -carried * gap * alpha_v_by_quality
        bubbles = rho_s * (V_SD0 - v_sd) / T_D + q_f * (H_F - h_w) / h_c
        v_sd_rate = (bubbles - e42 * p_rate - e43 * alpha_r_rate) / rho_s

        # The bounds lie far past any trip. They keep a wrecked boiler's numbers finite.
        self.v_wt = min(max(v_wt + seconds * v_wt_rate, V_DC), V_T)
        self.p = max(p + seconds * p_rate, LEAST_PRESSURE)
        self.alpha_r = max(alpha_r + seconds * alpha_r_rate, LEAST_QUALITY)
        self.v_sd = max(v_sd + seconds * v_sd_rate, 0.0)
