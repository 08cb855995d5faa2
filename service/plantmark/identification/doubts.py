"""Whether a fitted model can be relied on, in plain words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft

from plantmark.identification.dynamics import Array
from plantmark.identification.fitting import solve
from plantmark.identification.log import Log
from plantmark.identification.model import Model
from plantmark.identification.structure import LONGEST_DELAY

POOR_FIT = 60.0
# Two standard errors must fit inside the detector's default gain tolerance.
POOR_GAIN_ERROR = 0.1
SLOW_SAMPLES = 300


class Doubt(NamedTuple):
    text: str
    is_serious: bool  # the model is then too poor to rely on


def doubts_about(model: Model) -> list[Doubt]:
    found = [*_outputs(model), *_inputs(model), *_sampling(model)]
    return sorted(found, key=lambda doubt: not doubt.is_serious)


def _outputs(model: Model) -> Iterator[Doubt]:
    for signal, output in zip(model.log.outputs, model.outputs, strict=True):
        if not output.B.any():
            yield Doubt(
                f"{signal.name} answers none of the inputs. Leave it out of --outputs.", True
            )
        elif output.fit_percent < POOR_FIT:
            yield Doubt(
                f"{signal.name} fits the held-out rows by only {output.fit_percent:.0f}%; a sound "
                f"model reaches {POOR_FIT:.0f}%. Log a longer test, with larger steps and a steady "
                "load, near the usual operating point.",
                True,
            )
        elif output.gain_error > POOR_GAIN_ERROR:
            yield Doubt(
                f"The size of {signal.name}'s response is known only to ±"
                f"{min(200 * output.gain_error, 100):.0f}%. Log more steps, or larger ones.",
                True,
            )


def _inputs(model: Model) -> Iterator[Doubt]:
    for index, (signal, u) in enumerate(zip(model.log.inputs, model.log.u, strict=True)):
        if all(output.delays[index] is None for output in model.outputs):
            yield Doubt(f"{signal.name} moves no output, so it gets no watermark.", False)
        elif _is_one_sine(u) or abs(np.corrcoef(u, np.arange(len(u)))[0, 1]) > 0.995:
            yield Doubt(
                f"{signal.name} is one wave or ramp, which says little about dead time or the "
                "quick response that the watermark uses. Steps are a better test.",
                False,
            )
        elif _is_feedback_alone(u, model.log):
            yield Doubt(
                f"{signal.name} only ever reacts to the outputs, so the log shows the controller "
                "more than the plant. Step the set point, or step the input in manual.",
                True,
            )


def _sampling(model: Model) -> Iterator[Doubt]:
    rates = np.abs(np.concatenate([output.rates for output in model.outputs]))
    delays = [d for output in model.outputs for d in output.delays if d is not None]
    is_slow = 1 / len(model.held_out) < rates.max() < 1 / SLOW_SAMPLES
    if is_slow or max(delays) >= LONGEST_DELAY:
        yield Doubt(
            "The plant is slow beside the sample time. A longer --sample-time, used by the "
            "gateway too, gives a better model and catches a replay sooner.",
            max(delays) >= LONGEST_DELAY,
        )


def _is_one_sine(u: Array) -> bool:
    """Whether one frequency holds nearly all of the power. A square wave's first holds 81%."""
    u = u[:: max(1, len(u) // 20_000)]
    size = fft.next_fast_len(32 * len(u))
    peak = np.abs(fft.rfft(u - u.mean(), size)).argmax()
    angle = 2 * np.pi * peak / size * np.arange(len(u))
    waves = np.array([np.sin(angle), np.cos(angle), np.ones(len(u))])
    return bool(np.var(u - solve(waves, u) @ waves) < 0.05 * np.var(u))


def _is_feedback_alone(u: Array, log: Log) -> bool:
    """Whether recent readings explain the input almost exactly, as a controller's are."""
    lags, length = 4, min(len(u), 200_000)
    signals = np.diff(np.vstack([u, log.y])[:, :length])
    past = np.lib.stride_tricks.sliding_window_view(signals, lags, axis=1)
    past = past[:, np.isfinite(past).all(axis=(0, 2))].transpose(0, 2, 1)
    now, own = past[0, -1], past[0, :-1]
    if len(now) < 10 * lags * len(signals):
        return False
    both = np.vstack([own, *past[1:]])
    unexplained = [np.mean((now - solve(X, now) @ X) ** 2) for X in (own, both)]
    return bool(unexplained[1] < 0.005 * unexplained[0])
