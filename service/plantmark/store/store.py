"""Every question that the service asks of its store."""

from plantmark.store.history import HistoryQueries
from plantmark.store.ownership import OwnershipQueries
from plantmark.store.plants import PlantQueries
from plantmark.store.tokens import TokenQueries


class Store(PlantQueries, OwnershipQueries, HistoryQueries, TokenQueries):
    """Each write is atomic with its event."""
