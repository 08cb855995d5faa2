"""The console's parts in one replica."""

from plantmark.server.console.files import Files
from plantmark.server.console.ranking import Ranking
from plantmark.server.console.sessions import Sessions
from plantmark.server.console.trends import Trends
from plantmark.server.fleet.fleet import Fleet
from plantmark.server.fleet.views import Views


class Console:
    def __init__(self, fleet: Fleet, views: Views) -> None:
        self.files = Files()
        self.sessions = Sessions(fleet)
        self.ranking = Ranking(fleet, views)
        self.trends = Trends(fleet)
