"""The parts of one replica, put together."""

from plantmark.server.fleet.changes import Changes
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.saver import Saver
from plantmark.server.fleet.tokens import Keyring
from plantmark.server.monitoring.counters import Counters
from plantmark.server.settings import Settings
from plantmark.server.stream.admission import Admission
from plantmark.store import Store


class Service:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.fleet = Fleet(store, Keyring(settings.admin_token))
        self.saver = Saver(self.fleet)
        self.admission = Admission(self.fleet, self.saver, settings.max_streams)
        self.changes = Changes(self.fleet, self.saver, settings.max_plants)
        self.counters = Counters()
