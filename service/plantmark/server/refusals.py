"""Why a request or a handshake was turned down."""

from plantmark.errors import PlantmarkError
from plantmark.plant.values import shown
from plantmark.store import StoreError


class Refusal(PlantmarkError):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def as_refusal(error: PlantmarkError) -> Refusal:
    """Any error that is not already a refusal is the service's own trouble."""
    if isinstance(error, Refusal):
        return error
    # The store's address and its driver's words are for the log, not for every client.
    is_store = isinstance(error, StoreError)
    return Refusal(503, "the store is unavailable; try again" if is_store else str(error))


def no_such_plant(plant: str) -> Refusal:
    return Refusal(404, f"there is no plant {shown(plant)}")
