"""A watermark and a tolerance that bear ordinary error in the model.

An error of Δ samples in the dead time turns the echo at frequency ω by Δω, so a watermark that is
heard at high frequencies raises false alarms. It is kept slow, and no louder than the noise calls
for: the louder it is, the higher the frequencies at which it is heard.
"""

from dataclasses import dataclass

import numpy as np

from plantmark.control.algebra import Array
from plantmark.identification.model import Model
from plantmark.identification.noise import to_output

# A little more than a gain of 0.5 needs, as the model is not exact either.
GAIN_TOLERANCE = 0.6
# With the dead time out by this many samples, this share of the echo must still be in phase.
DELAY_ERROR, LEAST_IN_PHASE = 2, 0.6
# A valve that sticks through the usual watermark slips under the boosted one, and is cleared.
BOOST = 4
CORRELATIONS = (0.9, 0.95, 0.98)
# The standard deviations to choose from, as shares of the range that the log's input covered.
SHARES = np.geomspace(0.002, 0.1, 41)
# A watermark is large enough once the readings tell this much of it, in nats a sample.
ENOUGH = 0.25

_ω = np.geomspace(1e-4, np.pi, 300)


@dataclass(frozen=True)
class Watermark:
    std: list[float]  # 0 for a load, and for an input with no effect
    correlation: float


def watermark_for(model: Model) -> Watermark:
    spans = np.ptp(model.log.u, axis=1)
    loudness = _signal_to_noise(model) * spans[:, None] ** 2
    marked = [j for j, s in enumerate(model.log.inputs) if not s.is_load and loudness[j].any()]
    options = {ρ: [_sized(loudness[j], ρ) for j in marked] for ρ in CORRELATIONS}
    heard = {ρ: min(nats for _, nats in sized) for ρ, sized in options.items()}
    # A slower watermark stirs the plant more, so it must be heard clearly better.
    correlation = next(ρ for ρ in CORRELATIONS if heard[ρ] >= 0.9 * max(heard.values()))
    std = [0.0] * len(spans)
    for j, (share, _) in zip(marked, options[correlation], strict=True):
        std[j] = float(f"{share * spans[j]:.2g}")
    return Watermark(std, correlation)


def _signal_to_noise(model: Model) -> Array:
    """By input and frequency, for white noise of unit variance on that input."""
    total = np.zeros((len(model.log.inputs), len(_ω)))
    for output in model.outputs:
        T = to_output(output.A, _ω)
        noise = output.R + np.sum(T @ output.Q * T.conj(), axis=1).real
        total += np.abs(T @ output.B).T ** 2 / noise
    return total


def _sized(loudness: Array, ρ: float) -> tuple[float, float]:
    """The least share that is heard well, or else the most that bears the error; and its nats."""
    S = np.outer(SHARES**2, loudness * (1 - ρ**2) / (1 - 2 * ρ * np.cos(_ω) + ρ**2))
    # A recording's own watermark is noise, and is not boosted.
    heard = BOOST**2 * S / (1 + S)
    information = np.trapezoid(np.log1p(heard), _ω) / (2 * np.pi)
    weight = heard / (1 + heard)
    in_phase = np.trapezoid(weight * np.cos(DELAY_ERROR * _ω), _ω) / np.trapezoid(weight, _ω)
    largest = max(np.flatnonzero(in_phase >= LEAST_IN_PHASE), default=0)
    index = min(int(np.searchsorted(information, ENOUGH)), largest)
    return float(SHARES[index]), float(information[index])
