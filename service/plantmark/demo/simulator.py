"""`plantmark simulate`: registers a plant, keeps the pace, and says what happens."""

import json
import time
from contextlib import suppress

from plantmark.demo.rig import Moment, Onset
from plantmark.errors import PlantmarkError
from plantmark.plant import Plant, parse_plant
from plantmark_client import Api, ApiError, Unreachable
from plantmark_client.errors import printable

ACK_AFTER = 30
_PROGRESS_SECONDS = 10
_RUNAWAY = 1e12


def register(api: Api, id: str, plant: Plant, *, is_ours: bool, replace: bool) -> float:
    """Returns the threshold. A plant that is someone else's, or in use, is left alone."""
    try:
        state = api.plant(id)
    except ApiError as error:
        if error.status != 404:
            raise
        return float(api.put_plant(id, plant.document())["threshold"])
    if state["connected"] and not replace:
        raise PlantmarkError(f"{id!r} has a gateway; choose a new --id, or --replace that gateway")
    if is_ours or replace:
        state = api.put_plant(id, plant.document())
    elif _meaning(parse_plant(state["plant"])) != _meaning(plant):
        raise PlantmarkError(
            f"another plant has the id {id!r}; choose a new --id, or --replace its whole file, "
            "limits included"
        )
    return float(state["threshold"])


def _meaning(plant: Plant) -> object:
    """Equal for documents that differ only in spelling, in defaults, or in being armed."""
    document, response_time = json.loads(plant.design_key()), plant.detector.response_time
    document["watermark"] |= {"peak": plant.peak, "every": round(plant.samples_between_checks, 6)}
    document["watermark"]["armed"] = True
    document["detector"] |= {
        "method": plant.method,
        "gain_tolerance": plant.gain_tolerance,
        "response_time": response_time and round(plant.samples_in(response_time), 6),
    }
    return document


class Pace:
    def __init__(self, period: float) -> None:
        self._period, self._next = period, time.monotonic()

    def wait(self, moment: Moment) -> None:
        # Unpaced and with no service, the plant would race through its samples unguarded.
        period = self._period or (0.05 if moment.step.fallback else 0)
        now = time.monotonic()
        self._next = max(self._next + period, now - period)
        if self._next > now:
            time.sleep(self._next - now)


class Commentary:
    """Prints each turn of events, and with `acknowledges` plays the operator too."""

    def __init__(self, api: Api, id: str, fault: Onset | None, *, acknowledges: bool) -> None:
        self._fault = fault
        self._api, self._id, self._acknowledges = api, id, acknowledges
        self._last: Moment | None = None
        self._next_progress = time.monotonic() + _PROGRESS_SECONDS
        self._calm = self._replays = self._caught = self._false = self._fallbacks = 0
        self._samples, self.is_over = 0, False
        self._onset: int | None = None  # of a replay that no alarm has yet answered

    def follow(self, moment: Moment) -> None:
        last, step = self._last, moment.step
        self._last, self._samples = moment, moment.sample + 1
        self._fallbacks += step.fallback is not None
        if self._fault and moment.sample == self._fault.sample:
            self._say(f"the fault arrives: {self._fault.name}")
        if step.status and last and last.step.status and step.status != last.step.status:
            self._note_status(last.step.status, step.status)
        elif step.status == "learning" and not last:
            self._say("the service is learning the loop")
        if moment.replay_age == 0:
            self._replays, self._onset = self._replays + 1, moment.sample
            self._say("the replay starts")
        elif last and last.replay_age is not None and moment.replay_age is None:
            self._say("the replay ends")
        if step.fallback != (last.step.fallback if last else None):
            self._say(f"holding: {step.fallback}" if step.fallback else "the service is back")
        if step.alarm != (last.step.alarm if last else False):
            self._say(self._alarm(moment, last) if step.alarm else "the alarm is cleared")
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            self._say(f"status {printable(step.status)}, statistic {step.statistic:.1f}")
        self._calm = self._calm + 1 if moment.replay_age is None else 0
        if self._calm and self._calm % ACK_AFTER == 0:
            self._onset = None
            if step.alarm and self._acknowledges:
                with suppress(Unreachable, ApiError):  # It is tried again.
                    self._api.acknowledge(self._id, "the simulated attack is over")
        if max(map(abs, moment.true)) > _RUNAWAY:
            if moment.replay_age is None:
                raise PlantmarkError(f"the true plant has run away at sample {moment.sample}")
            self._say("the true plant has run away behind the replay")
            self.is_over = True

    def _note_status(self, before: str, status: str) -> None:
        if before == "learning" and status == "ok":
            self._say("the loop is learnt, and guarded")
        elif {before, status} & {"learning", "standby", "blind"} and status != "alarm":
            self._say(f"status {printable(status)}")

    def summary(self) -> str:
        return (
            f"samples: {self._samples}, on the fallback: {self._fallbacks}, "
            f"replays: {self._replays}, caught: {self._caught}, false alarms: {self._false}"
        )

    def _alarm(self, moment: Moment, last: Moment | None) -> str:
        onset, self._onset = self._onset, None
        if last is None or last.step.status is None:
            return "the plant is still in ALARM from before; `plantmark plants ack ID` clears it"
        if onset is None:
            self._false += 1
            return "ALARM, with no replay to account for it"
        self._caught += 1
        return f"ALARM: caught in {moment.sample - onset + 1} samples"

    def _say(self, text: str) -> None:
        print(f"sample {self._samples - 1}: {text}", flush=True)
