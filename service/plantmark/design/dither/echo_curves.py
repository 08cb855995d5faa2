"""Echo's switch point, run length and delays, measured on the detector itself.

Where that would take more than a few seconds, the closed forms stand in and say so.
"""

import numpy as np

from plantmark.control.algebra import Array, Mask
from plantmark.control.system import System
from plantmark.design.dither.curves import Curves, column, thresholds_from
from plantmark.design.dither.echo_forecast import Forecast
from plantmark.detection.dither.blueprint import DitherBlueprint
from plantmark.detection.dither.echo_gains import EchoGains
from plantmark.detection.dither.tuning import Tuning
from plantmark.plant import Plant
from plantmark.simulation.attacks import Attack
from plantmark.simulation.monte_carlo import run_attack
from plantmark.simulation.splitting import pilot, run_lengths

LANES, RUNS, SENSOR_RUNS = 1024, 640, 96
# The most work for one measurement, in rough microseconds. It is counted and not timed, so that
# a plant gets the same design on any machine.
MOST_WORK = 1.5e6
# The overspending that raises the switch point by 1, in the times that a nat takes to gather.
DEBT_SCALE = 15
# Measured run lengths are shortened by this much: an error should fall on the quiet side.
# A gain tolerance makes the curve steeper, and so the error larger.
CAUTION = 0.05
HIGHEST_TIMED = 8.0


class EchoMeasurement:
    def __init__(self, plant: Plant, system: System, tuning: Tuning, reached: list[int]) -> None:
        """`reached` lists the observers of single sensors that hear the watermark."""
        self._reached = reached
        self._blueprint = DitherBlueprint(plant, _with_boost(tuning, plant.boost), system)
        gains = self._blueprint.gains
        assert isinstance(gains, EchoGains)
        self._gains = gains
        self._forecast = Forecast(gains, self.tuning)
        self.rate = float(self._forecast.rates[0])
        self._calm = 0.0
        if plant.boost > 1:
            self._retune(switch=self._forecast.switch(), patience=DEBT_SCALE / min(self.rate, 1))

    @property
    def tuning(self) -> Tuning:
        return self._blueprint.tuning

    def curves(self, *, rough: bool = False) -> Curves:
        settling = 1 / (self.rate * self._forecast.steepness**2)
        wanted = 30 * settling + 12 * self.tuning.lag + 1000
        samples = int(min(wanted, self._affordable(LANES)))
        rough = rough or samples < wanted / 5
        if not rough:
            switch, self._calm = pilot(self._blueprint, lanes=LANES, samples=samples // 4, seed=1)
            if self.tuning.boost > 1:
                self._retune(switch=switch)

        forecast, thresholds = self._forecast, thresholds_from(np.sqrt(self.rate) / 10)
        logs = np.log(forecast.run_lengths(thresholds))
        delays: dict[int, Array | None] = {
            observer: forecast.delays(thresholds, observer) for observer in (0, *self._alone())
        }
        if not rough:
            logs = self._measured_logs(thresholds, logs, samples)
            delays = self._measured_delays(thresholds)
        columns = {key: None if each is None else column(each) for key, each in delays.items()}
        return Curves(
            thresholds=column(thresholds),
            log_run_lengths=column(np.minimum(logs, 600)),
            delays=columns[0] or column(forecast.delays(thresholds, 0)),
            sensor_delays=[columns.get(i) for i in range(1, self._gains.observers)] or None,
            is_rough=rough,
        )

    def _alone(self) -> list[int]:
        return self._reached if self._gains.observers > 1 else []

    def _retune(self, **changes: float) -> None:
        # These leave the blueprint's matrices as they are.
        self._blueprint.tuning = self.tuning.but(**changes)
        self._forecast = Forecast(self._gains, self.tuning)

    def _affordable(self, lanes: int) -> float:
        """In samples."""
        gains = self._gains
        operations = 40 + 20 * gains.observers + 15 * gains.information.shape[1]
        speed = 20_000 if isinstance(gains.step, np.ndarray) else 2500  # a sparse product is slow
        arithmetic = gains.step.size / speed + gains.step.shape[1] / 1000
        return float(MOST_WORK / (operations * (0.6 + lanes / 2000) + lanes * arithmetic))

    def _measured_logs(self, thresholds: Array, forecast: Array, samples: int) -> Array:
        tuning, steepness = self.tuning, self._forecast.steepness
        calm = max(self._calm, thresholds[0])
        switch = tuning.switch or 0.5
        bins = [switch / 2, switch, *(switch + np.arange(0.5, 14) / steepness)]
        is_measured = (thresholds > 2 * calm) & (thresholds <= bins[-1])
        interval = max(2, tuning.lag // 3, int(0.05 / self._forecast.by_level[-1, 0]))
        lengths = run_lengths(
            self._blueprint,
            [calm, *thresholds[is_measured]],
            bins,
            lanes=LANES,
            samples=samples,
            interval=interval,
            seed=2,
        )[1:]
        is_finite = np.isfinite(lengths) & (lengths > 0)
        caution = CAUTION * min(steepness**2, 2.25)
        at, logs = thresholds[is_measured][is_finite], np.log(lengths[is_finite]) - caution
        if len(at) < 2:
            return forecast
        excess = logs - np.interp(at, thresholds, forecast)
        # The logarithm rises in a line. With no tolerance its slope is exactly the forecast's.
        upper = at >= at[-1] / 2
        can_fit = tuning.gain_tolerance and np.count_nonzero(upper) > 2
        slope = max(np.polyfit(at[upper], excess[upper], 1)[0], 0) if can_fit else 0
        beyond = slope * np.maximum(thresholds - at[-1], 0)
        return np.asarray(forecast + np.interp(thresholds, at, excess) + beyond)

    def _measured_delays(self, thresholds: Array) -> dict[int, Array | None]:
        alone, sensors = self._alone(), len(self._blueprint.outputs)
        each = SENSOR_RUNS if len(alone) <= 4 else SENSOR_RUNS // 3
        owners = np.repeat([0, *alone], [RUNS] + [each] * len(alone))
        forged = (owners == 0) | (owners == np.arange(1, sensors + 1)[:, None])
        forecasts = {owner: self._forecast.delays(thresholds, owner) for owner in (0, *alone)}
        timed = thresholds[thresholds <= HIGHEST_TIMED]
        slowest = max(forecast[len(timed) - 1] for forecast in forecasts.values())
        limit = int(min(3 * slowest + 100, 0.7 * self._affordable(len(owners))))
        replays = run_attack(
            self._blueprint,
            timed.tolist(),
            runs=len(owners),
            seed=3,
            limit=limit,
            stragglers=3,
            attack=Attack(sensors=forged if alone else None),
        )
        return {
            owner: _extended(
                replays.delays[:, owners == owner], replays.caught[:, owners == owner], forecast
            )
            for owner, forecast in forecasts.items()
        }


def _with_boost(tuning: Tuning, boost: float) -> Tuning:
    if boost == 1:
        return tuning
    # A small step up first, as most suspicion is false and a full boost is dear. On every plant
    # tried, delay is least near these values and flat about them. The budget fixes the rest.
    spacing = 1.5 * (1 - tuning.gain_tolerance) / (1 + tuning.gain_tolerance)
    return tuning.but(amplitudes=[0.5, boost**0.45, boost], spacing=spacing)


def _extended(delays: Array, caught: Mask, forecast: Array) -> Array | None:
    """The mean delays as far as the runs got, and the forecast's rise from there on."""
    missed = 1 - caught.mean(axis=1)
    count = int(np.count_nonzero(missed <= 0.1))
    if missed[-1] > 0.5 and 2.5 * forecast[min(count, len(missed) - 1)] + 20 < delays.max():
        return None  # there was time enough, so this replay is not caught at all
    if not count:
        return forecast
    # A run that was cut short had, on average, about as long again to go as a typical one.
    measured = delays[:count].mean(axis=1) * (1 + missed[:count])
    rise, middle = forecast[count:] - forecast[count - 1], count - 9
    if count == len(delays):
        rise *= (measured[-1] - measured[middle]) / (forecast[count - 1] - forecast[middle])
    return np.concatenate([measured, measured[-1] + rise])
