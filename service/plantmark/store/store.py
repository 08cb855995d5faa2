"""Every question that the service asks of its store."""

from plantmark.store.coverage import CoverageQueries
from plantmark.store.event_search import EventSearchQueries
from plantmark.store.history import HistoryQueries
from plantmark.store.ownership import OwnershipQueries
from plantmark.store.plants import PlantQueries
from plantmark.store.retention import RetentionQueries
from plantmark.store.sessions import SessionQueries
from plantmark.store.stays import StayQueries
from plantmark.store.tokens import TokenQueries
from plantmark.store.trends import TrendQueries
from plantmark.store.wear import WearQueries


class Store(
    PlantQueries,
    OwnershipQueries,
    HistoryQueries,
    EventSearchQueries,
    CoverageQueries,
    RetentionQueries,
    TokenQueries,
    SessionQueries,
    TrendQueries,
    StayQueries,
    WearQueries,
):
    """Each write is atomic with its event."""
