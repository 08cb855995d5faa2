from plantmark.server.api import plant_routes
from plantmark.store import Definition, PlantRecord, SavedState


def test_a_plant_that_has_fallen_silent_is_shown_as_blind(monkeypatch):
    def shown(now, status="ok", sample_time=1.0):
        monkeypatch.setattr(plant_routes.time, "time", lambda: 1000 + now)
        record = PlantRecord(*[None] * len(PlantRecord._fields))._replace(
            definition=Definition.of("{}", "", "", 9.0, sample_time),
            state=SavedState(status=status, last_sample=1000),
            alarm=status == "alarm",
        )
        return plant_routes._status(record)

    assert (shown(39), shown(41)) == ("ok", "blind")
    assert (shown(9, sample_time=0.01), shown(11, sample_time=0.01)) == ("ok", "blind")
    assert shown(3600, "alarm") == "alarm"
