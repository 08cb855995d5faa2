"""What a member keeps in the store: its learnt responses, and a snapshot of its checks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import BaseModel, ConfigDict

from plantmark.areas import migrations
from plantmark.areas.forecast import Slowest
from plantmark.areas.link import Fitted, Link, ValveId
from plantmark.areas.syllabus import stages_of
from plantmark.areas.valve import Valve
from plantmark.detection.method import Json
from plantmark.detection.probe.plan import Drive, Plan
from plantmark.detection.probe.response import Response
from plantmark.detection.probe.settings import Settings
from plantmark.errors import StoredVersionError

if TYPE_CHECKING:
    from plantmark.areas.member import Member

VERSION = 2


class ProbeTuning(BaseModel):
    model_config = ConfigDict(frozen=True)

    method: Literal["probe"] = "probe"
    plan: Json | None = None  # the responses of the plant file's model, if it has one


def entry_of(output: int, valve: ValveId, fitted: Fitted) -> Json:
    """A valve of the reading's own plant has "" for its plant."""
    return {
        "output": output,
        **valve._asdict(),
        **fitted.response.to_json(),
        "significance": fitted.significance,
        "stage": fitted.stage,
        "is_settled": fitted.is_settled,
        "valve_name": fitted.valve_name,
        "plan": fitted.plan and fitted.plan.to_json(),
    }


def model_of(settings: Settings, entries: list[Json], **more: object) -> Json:
    shape = [len(settings.max_swing), len(settings.plant.input_signals)]
    return {"version": VERSION, "shape": shape, "responses": entries, **more}


def _current(stored: Json | None, settings: Settings) -> Json:
    """In today's format. It is empty if it was made for a plant of another shape."""
    if stored and stored.get("version") == 1:
        stored = migrations.model_from_version_1(stored)
    if stored and stored.get("version") != VERSION:
        raise StoredVersionError("learnt model", stored.get("version"), VERSION)
    empty = model_of(settings, [])
    return stored if stored and stored["shape"] == empty["shape"] else empty


def responses(
    settings: Settings, given: Json | None, learnt: Json | None
) -> Iterator[tuple[int, ValveId, Fitted]]:
    """The learnt ones, and those of the plant file's model unless its own valves were learnt."""
    entries = _current(learnt, settings)["responses"]
    if all(entry["plant"] for entry in entries):
        entries = [*_current(given, settings)["responses"], *entries]
    for entry in entries:
        output, valve = entry["output"], ValveId(entry["plant"], entry["input"])
        response, plan = Response.from_json(entry), None
        if entry["plan"] is not None and (valve.plant or settings.size[valve.input]):
            drive = Drive(*entry["plan"]["drive"]) if valve.plant else None
            drive = drive or settings.drive(valve.input, settings)
            plan = Plan(response, drive, settings.max_swing[output], entry["plan"])
            is_as_stored = list(drive) == entry["plan"].get("drive")
            plan = plan if is_as_stored or plan.is_audible else None
        parts = entry["significance"], entry["stage"], plan, entry["is_settled"]
        name = entry["valve_name"] if valve.plant else settings.plant.input_names[valve.input]
        yield output, valve, Fitted(response, *parts, name)


def load(member: "Member", given: Json | None, learnt: Json | None) -> None:
    settings, own = member.settings, _current(learnt, member.settings)
    links: list[dict[ValveId, Link]] = [{} for _ in member.readings]
    for output, valve, fitted in responses(settings, given, learnt):
        valve = valve if valve.plant else ValveId(member.id, valve.input)
        links[output][valve] = Link(valve, fitted, settings.least_gain)
        _ = fitted.response.furthest  # worked out here, and not on a stream's time
    for reading, each in zip(member.readings, links):
        reading.set_links(each)
    member.is_given = bool(given) and all(entry["plant"] for entry in own["responses"])
    member.is_whole, member.learning_samples = own.get("is_whole", False), own.get("samples") or 0
    member.learnt = learnt if own["responses"] else None
    member.area.refresh()


def learnt_of(member: "Member") -> Json | None:
    """None while it knows nothing that is worth keeping."""
    entries, is_worth_keeping = [], False
    for reading in member.readings:
        for link in reading.links.values():
            is_own = link.id.plant == member.id
            if not (is_own and member.is_given):
                valve = ValveId("" if is_own else link.id.plant, link.id.input)
                entries.append(entry_of(reading.output, valve, link.fitted))
                is_binding = reading.is_bound or reading.is_proved
                is_worth_keeping |= bool(link.is_good or (is_binding and not is_own))
    more = {"samples": member.learning_samples or None, "is_whole": member.is_whole}
    learnt = model_of(member.settings, entries, **more) if is_worth_keeping else None
    return member.learnt if learnt == member.learnt else learnt


def _tried_with(valve: Valve) -> list[float]:
    settings = valve.member.settings
    return [*settings.size, *settings.peak, *stages_of(valve), *settings.watched]


def snapshot_of(member: "Member") -> Json:
    """The readings are not kept, so a stage of learning starts again after a restart."""
    now = member.history.count - 1
    readings = [
        {
            "against": (checking := reading.checking).evidence.log_r,
            "in_doubt": checking.is_suspect,
            "unanswered": checking.is_unanswered,
            **checking.schedule.save(now),
            "links": [
                {
                    "plant": "" if link.id.plant == member.id else link.id.plant,
                    "input": link.id.input,
                    "loudness": link.answers.loudness,
                    "gain": link.answers.recent_gains,
                    "excess": link.answers.excess,
                    "size": link.size,
                    "heard_in": link.heard_in,
                    "level": link.level if link.level == link.level else 0.0,
                    "strikes": link.strikes,
                }
                for link in reading.links.values()
                if link.plan
            ],
        }
        for reading in member.readings
    ]
    valves = [
        {
            "input": valve.id.input,
            "tried_with": _tried_with(valve),
            "stage": valve.stage,
            "is_loud": valve.is_loud,
            "failure": valve.failure,
            "following": valve.is_following,
            "unusable": valve.supply.unusable,
            "travel": valve.measure_travel(),
        }
        for valve in member.valves
    ]
    is_relearning = bool(member.settings.plant.model) and not member.is_given
    return {
        "readings": readings,
        "valves": valves,
        "is_relearning": is_relearning,
        "learning_samples": member.learning_samples,
        "drilled": member.drilled and [min(each, 1e18) for each in member.drilled],
    }


def restore(member: "Member", snapshot: Json) -> None:
    if member.is_given and snapshot.get("is_relearning"):
        member.relearn()
    if "readings" not in snapshot:
        snapshot = migrations.snapshot_from_version_2(member, snapshot)
    member.in_alarm = snapshot["alarm"]
    member.learning_samples = max(member.learning_samples, snapshot["learning_samples"])
    member.drilled = Slowest(*snapshot["drilled"]) if snapshot.get("drilled") else None
    valves = {valve.id.input: valve for valve in member.valves}
    for saved in (saved for saved in snapshot["valves"] if saved["input"] in valves):
        valve = valves[saved["input"]]
        valve.is_following, valve.travel = saved["following"], list(saved["travel"])
        valve.is_doubted = valve.is_following is False
        valve.supply.restore(saved["unusable"])
        if saved["tried_with"] == _tried_with(valve):
            valve.stage, valve.is_loud = saved["stage"], saved["is_loud"]
            valve.failure = saved["failure"]
    restore_links(member, snapshot)
    member.area.lesson = None
    member.area.ask_for_review()
    member.area.refresh(is_urgent=True)
    for reading, saved in zip(member.readings, snapshot["readings"]):
        checking = reading.checking
        checking.evidence.log_r = saved["against"]
        checking.is_suspect, checking.is_unanswered = saved["in_doubt"], saved["unanswered"]
        has_answered = any(link.answers.gain is not None for link in reading.links.values())
        checking.schedule.restore(saved, is_check_owed=not has_answered)
        checking.evidence.last_bet_at = checking.schedule.rest_began
        checking.resume()


def restore_links(member: "Member", snapshot: Json) -> None:
    """What its checks have measured of each response, with none of their evidence."""
    for reading, saved in zip(member.readings, snapshot["readings"]):
        for each in saved["links"]:
            if link := reading.links.get(ValveId(each["plant"] or member.id, each["input"])):
                link.answers.loudness, link.answers.excess = each["loudness"], each["excess"]
                link.answers.recent_gains, link.size = list(each["gain"]), each["size"]
                link.heard_in, link.level = each["heard_in"], each["level"]
                link.strikes = each["strikes"]
