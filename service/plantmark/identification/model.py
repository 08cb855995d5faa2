"""Fitting every output of a log, and scoring the fit on rows that it never saw."""

from dataclasses import dataclass, replace

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.identification.dynamics import Lag, poles_of
from plantmark.identification.fitting import Candidate, Regression, Series
from plantmark.identification.intervals import (
    Path,
    held_out_response,
    uncertainty,
)
from plantmark.identification.noise import allowing_for_load, fit_noise, resolution
from plantmark.identification.search import cost
from plantmark.identification.structure import choose
from plantmark.logs.log import Log, LogError
from plantmark.plant.values import shown

FITTED_SHARE = 0.7
FEWEST_FITTED = 25
FEWEST_HELD_OUT = 5
SHORT_QUEUE = 5


@dataclass(frozen=True)
class OutputModel:
    """x' = A x + Σⱼ Bⱼ uⱼ(k − delaysⱼ) + w, in engineering units. The output is the last state."""

    A: Array
    B: Array
    Q: Array
    R: float
    paths: tuple[Path | None, ...]  # None where the input has no effect
    rates: np.typing.NDArray[np.complex128]  # the continuous poles, per sample, slowest first
    integrates: bool
    level: float  # where it settles with every input at its mean
    simulated: Array  # running free from the first sample
    fit_percent: float
    held_out_response: float | None  # its size in the held-out rows, where the model's is 1
    fastest_leak: float  # see Uncertainty
    drift: float

    @property
    def delays(self) -> tuple[int | None, ...]:
        return tuple(None if path is None else int(path.delay.value) for path in self.paths)

    @property
    def gains(self) -> Array:
        return np.asarray(np.linalg.solve(np.eye(len(self.A)) - self.A, self.B)[-1])


@dataclass(frozen=True)
class Model:
    log: Log
    held_out: Mask
    outputs: tuple[OutputModel, ...]

    @property
    def input_delay(self) -> int:
        """The dead time that every response shares."""
        return min(d for output in self.outputs for d in output.delays if d is not None)


def fit(log: Log, order: int | None = None, delay: int | None = None) -> Model:
    """`order` is the number of states for each output, and `delay` is in samples."""
    held_out = _held_out(log)
    _check(log, held_out, delay)
    u = (log.u - log.u.mean(axis=1, keepdims=True)) / log.u.std(axis=1, keepdims=True)
    starts = (0, *log.restarts)
    every = [
        Series(u, y, np.isfinite(y) & ~held_out, starts, log.starts_at_rest)
        for y in ((y - np.nanmean(y)) / np.nanstd(y) for y in log.y)
    ]
    chosen = [choose(series, order, delay) for series in every]
    is_movable = np.array([not signal.is_load for signal in log.inputs])
    if not any((candidate.used & is_movable).any() for candidate in chosen):
        raise LogError(
            "no output answers any input by more than its noise. Check --inputs and --outputs, "
            "or log a test with larger steps"
        )
    if delay is None:
        chosen = _sharing_a_delay(every, chosen, order)
    parts = zip(log.y, every, chosen, strict=True)
    # Each series is copied, so that the responses that it keeps do not outlive its turn.
    outputs = (_output(log, held_out, y, replace(s), c, delay is not None) for y, s, c in parts)
    return Model(log, held_out, tuple(outputs))


def _held_out(log: Log) -> Mask:
    """The end of the log; or blocks from all through it, if the end would be no test."""
    rows = np.arange(log.y.shape[1])
    end = rows >= int(FITTED_SHARE * len(rows))
    if (
        all(np.isfinite(y[end]).sum() >= FEWEST_HELD_OUT for y in log.y)
        and (log.u[:, ~end].std(axis=1) > 0.3 * log.u.std(axis=1)).all()
        # After a long dead time, the end may hold all of the response.
        and all(_spread(y[~end]) > 0.5 * _spread(y) for y in log.y)
        and (np.nanstd(log.y[:, end], axis=1) > 0.25 * np.nanstd(log.y, axis=1)).any()
        and all(row < 0.6 * len(rows) for row in log.restarts)
    ):
        return end
    block = rows * 30 // len(rows)
    # The fit needs to see each input's largest step, and each new start.
    needed = [*np.abs(np.diff(log.u)).argmax(axis=1) + 1, *log.restarts]
    return np.asarray((block % 3 == 1) & ~np.isin(block, block[needed]))


def _spread(readings: Array) -> float:
    known = readings[np.isfinite(readings)]
    return float(known.std()) if len(known) else 0.0


def _check(log: Log, held_out: Mask, delay: int | None) -> None:
    if delay is not None and delay > len(held_out) // 2:
        raise LogError(f"too few rows: {len(held_out)} cannot show a dead time of {delay} samples")
    for signal, values in zip(log.inputs + log.outputs, [*log.u, *log.y], strict=True):
        known = np.isfinite(values)
        if np.ptp(values[known]) == 0:
            raise LogError(f"{shown(signal.name)} never moves from one sample to another")
        if (known & ~held_out).sum() < FEWEST_FITTED or (known & held_out).sum() < FEWEST_HELD_OUT:
            raise LogError(f"too few rows of {shown(signal.name)} to fit a model and to test it")
    together = np.triu(np.abs(np.atleast_2d(np.corrcoef(log.u))), 1)
    if together.max() > 0.999:
        first, second = (shown(log.inputs[i].name) for i in np.argwhere(together > 0.999)[0])
        raise LogError(
            f"the inputs {first} and {second} always move together, so their effects cannot be "
            "told apart; log a test that steps them at different times"
        )


def _sharing_a_delay(
    every: list[Series], chosen: list[Candidate], order: int | None
) -> list[Candidate]:
    """Dead time beyond the shortest costs a state a sample: use a lag instead where it serves."""
    shortest = int(min(min(c.delays[c.used], default=np.inf) for c in chosen))
    result = []
    for series, own in zip(every, chosen, strict=True):
        extra = max(own.delays[own.used], default=shortest) - shortest
        shared = choose(series, order, shortest) if extra > SHORT_QUEUE else own
        is_close = cost(series, shared) <= cost(series, own) + 0.05 * series.count
        # A zero can mimic dead time too, but with a quick response that the plant does not have.
        result.append(shared if is_close and sum(shared.terms) <= sum(own.terms) else own)
    return result


def _output(
    log: Log, held_out: Mask, y: Array, series: Series, chosen: Candidate, is_delay_given: bool
) -> OutputModel:
    found = uncertainty(series, chosen, is_delay_given=is_delay_given)
    fitted = Regression(series, chosen)
    θ = fitted.θ
    mean, spread = float(np.nanmean(y)), float(np.nanstd(y))
    simulated = mean + spread * fitted.simulated
    lag = Lag(chosen.shape, chosen.leak)
    numerators = np.zeros((chosen.order, len(chosen.terms)))
    for index, end in enumerate(np.cumsum(chosen.terms)):
        numerators[: chosen.terms[index], index] = θ[end - chosen.terms[index] : end]
    # Transposed, θᵀ (zI − A)⁻¹ M eₙ needs one set of states for all the inputs.
    A, B = lag.A.T, lag.M.T @ numerators * spread / log.u.std(axis=1)
    A, B = _in_output_units(A, B, len(y))
    residual = (y - simulated)[series.usable]
    # A sensor is no finer than its steps, and some of each prediction error is always its own.
    least_R = max(resolution(y) ** 2 / 12, spread**2 * max(0.05 * chosen.variance, 1e-8))
    Q, R = fit_noise(A, residual, least_R)
    # The responses are to moves from the first row, and the first transient settles as they do.
    transient = 0.0 if chosen.at_rest else θ[sum(chosen.terms)]
    level = θ[-1] + lag.settled * (transient - numerators[0] @ series.u[:, 0])
    return OutputModel(
        A,
        B,
        allowing_for_load(A, B * np.ptp(log.u, axis=1), Q, R),
        R,
        paths=tuple(
            path and replace(path, gain=path.gain.times(spread / size))
            for path, size in zip(found.paths, log.u.std(axis=1), strict=True)
        ),
        rates=poles_of(chosen.shape, chosen.leak),
        integrates=bool(chosen.leak),
        level=mean + spread * level,
        simulated=simulated,
        fit_percent=fit_percent(y[held_out], simulated[held_out]),
        held_out_response=held_out_response(series, chosen),
        fastest_leak=found.fastest_leak,
        drift=found.drift,
    )


def _in_output_units(A: Array, B: Array, rows: int) -> tuple[Array, Array]:
    """Rescale each hidden state so that a unit of it moves the output by about a unit."""
    reach, power = np.full(len(A), 1e-9), A
    for _ in range(rows.bit_length()):
        reach, power = np.maximum(reach, np.abs(power[-1])), power @ power
    reach[-1] = 1
    return A * reach[:, None] / reach, B * reach[:, None]


def fit_percent(measured: Array, simulated: Array) -> float:
    """100 (1 − ‖y − ŷ‖ / ‖y − ȳ‖): 100 is exact, and 0 no better than a constant."""
    known = np.isfinite(measured)
    spread = np.std(measured[known])
    error = np.sqrt(np.mean((measured - simulated)[known] ** 2))
    return float(100 * (1 - error / spread)) if spread > 0 else 0.0
