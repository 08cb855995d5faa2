"""The areas that have a plant connected to this replica."""

from collections.abc import Iterator, Mapping
from functools import partial

import msgspec

from plantmark.areas import Area, Member, stored
from plantmark.detection.history import History
from plantmark.detection.permits import Permits
from plantmark.detection.probe.settings import Settings
from plantmark.detection.randomness import secure_normals
from plantmark.plant import Plant
from plantmark.store import PlantRecord


class LiveAreas:
    def __init__(self, records: Mapping[str, PlantRecord], members: Mapping[str, set[str]]) -> None:
        """`members` has the ids of each area's plants, wherever they are."""
        self._records, self._members = records, members
        self._named: dict[str, Area] = {}
        # By area and plant: a stand-in for one that is away, and the key of its definition.
        self._stand_ins: dict[str, dict[str, tuple[str, Member]]] = {}

    def place(self, member: Member, name: str | None) -> None:
        """With no name it is an area of one."""
        old = member.area.name
        if name == old:
            return
        if name and name not in self._named:
            self._named[name] = Area(name, partial(self._absent, name))
        (self._named[name] if name else Area()).join(member)
        if old and not self._named[old].members:
            del self._named[old]
            self._stand_ins.pop(old, None)

    def note_change(self, plant: str) -> None:
        """Its record is about to change, or just has."""
        record = self._records.get(plant)
        area = self._named.get(record.definition.area or "") if record else None
        if area and plant not in area.members:
            area.note_members()

    def _absent(self, name: str) -> Iterator[Member]:
        """Their stored responses keep this replica's probes within their limits."""
        known, self._stand_ins[name] = self._stand_ins.get(name, {}), {}
        for id in sorted(self._members.get(name, set()).difference(self._named[name].members)):
            key = self._records[id].definition.key
            is_current = id in known and known[id][0] == key
            member = known[id][1] if is_current else _stand_in(self._records[id])
            self._stand_ins[name][id] = key, member
            yield member


def _stand_in(record: PlantRecord) -> Member:
    plant = Plant.model_validate(msgspec.json.decode(record.definition.document))
    member = Member(record.id, Settings(plant), History(plant), secure_normals, Permits())
    stored.load(member, None, msgspec.json.decode(record.definition.learnt or "null"))
    if "area" in (snapshot := record.state.snapshot or {}):
        stored.restore(member, snapshot)
    member.is_away = True
    return member
