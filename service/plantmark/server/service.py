"""The parts of one replica, put together."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Any

from plantmark.server.console.console import Console
from plantmark.server.console.wear import keep_wear
from plantmark.server.coverage.keeper import CoverageKeeper
from plantmark.server.coverage.report import CoverageReports
from plantmark.server.fleet.admission import Admission
from plantmark.server.fleet.alarm_folder import AlarmFolder
from plantmark.server.fleet.alarms import Alarms
from plantmark.server.fleet.changes import Changes
from plantmark.server.fleet.claims import Claims
from plantmark.server.fleet.drills import Drills
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.later_suspects import keep_later_suspects
from plantmark.server.fleet.operator_standby import OperatorStandbys
from plantmark.server.fleet.peers import Peers
from plantmark.server.fleet.saver import Saver
from plantmark.server.fleet.token_changes import note_streaming_tokens
from plantmark.server.fleet.tokens import Keyring
from plantmark.server.fleet.turns import Turns
from plantmark.server.fleet.views import Views
from plantmark.server.monitoring.counters import Counters
from plantmark.server.settings import Settings
from plantmark.store import Store

Job = Callable[[], Coroutine[Any, Any, None]]


class Service:
    def __init__(self, store: Store, settings: Settings) -> None:
        self.counters = Counters()
        self.fleet = fleet = Fleet(store, Keyring(settings.admin_token), settings.peer_url or "")
        self.views = Views(fleet)
        self.alarms = Alarms(fleet, AlarmFolder(settings.alarm_folder))
        self.peers = Peers(fleet, self.alarms)
        self.saver = Saver(fleet, self.alarms, self.counters)
        self.drills = Drills(fleet, self.peers, self.saver)
        claims = Claims(fleet, self.peers)
        turns = Turns(fleet, settings.max_learning, settings.max_at_peak)
        self.admission = Admission(fleet, self.saver, claims, turns, settings.max_streams)
        self.standbys = OperatorStandbys(fleet)
        self.changes = Changes(fleet, self.alarms, self.saver, claims, settings.max_plants)
        self.coverage = CoverageKeeper(fleet)
        self.reports = CoverageReports(fleet, self.coverage)
        self.console = Console(fleet, self.views)
        #: What runs for as long as the replica does.
        self.jobs: list[Job] = [
            fleet.follow,
            fleet.prune,
            self.saver.run,
            self.coverage.run,
            turns.run,
            self.drills.follow_learning,
            self.standbys.expire,
            self.console.trends.share,
            partial(keep_later_suspects, fleet),
            partial(keep_wear, fleet),
            partial(note_streaming_tokens, fleet),
        ]
