"""The demo's plot: a live tank, then a replay that hides a push, then the alarm."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from plantmark.demo.rig import Moment, Replay, Rig
from plantmark.errors import PlantmarkError
from plantmark.plant import read_plant
from plantmark.plant.files import EXAMPLES
from plantmark.simulation.processes import ModelProcess
from plantmark_client import Api, Stream

PLANT = read_plant(EXAMPLES / "tank.yaml")
REPLAY = Replay(start=120, push=(1.4, 0.0))
AFTER_ALARM = 10
USUAL_LENGTH = 180
LONGEST = 500


@dataclass
class Story:
    """The tank takes one sample a second, so samples and seconds are the same here."""

    threshold: float
    moments: list[Moment] = field(default_factory=list)
    alarm: Moment | None = None

    def add(self, moment: Moment) -> None:
        self.moments.append(moment)
        if moment.step.alarm and not self.alarm:
            self.alarm = moment

    @property
    def is_over(self) -> bool:
        return len(self.moments) > (self.alarm.sample + AFTER_ALARM if self.alarm else LONGEST)

    @property
    def delay(self) -> int | None:
        """Replayed samples up to the alarm, if there was one and it was not false."""
        age = self.alarm.replay_age if self.alarm else None
        return None if age is None else age + 1

    def ending(self) -> str:
        if not self.alarm:
            return f"The replay was not caught in {len(self.moments) - REPLAY.start} samples."
        if self.delay is None:
            return f"False alarm at sample {self.alarm.sample}, before the replay began."
        return (
            f"Replay caught in {self.delay} samples ({self.delay} s of plant time), "
            f"with no false alarm before it.\n"
            f"At the alarm the sensor said {self.alarm.reported[0]:.1f} cm; "
            f"the tank really held {self.alarm.true[0]:.1f} cm."
        )


def unfold(url: str, token: str) -> Iterator[Story]:
    """The story so far, after each sample."""
    api = Api(url, token)
    story = Story(api.put_plant("tank", PLANT.document())["threshold"])
    gateway = api.create_token("demo gateway", "gateway", ["tank"])["token"]
    with Stream("tank", fallback="hold", url=url, token=gateway, deadline=5) as stream:
        for moment in Rig(PLANT, ModelProcess(PLANT, seed=None), REPLAY).run(stream):
            if moment.step.fallback:
                raise PlantmarkError("the service stopped answering")
            story.add(moment)
            yield story
            if story.is_over:
                return
