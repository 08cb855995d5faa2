"""Why a request or a handshake was turned down."""

from plantmark.errors import PlantmarkError
from plantmark.plant.values import shown


class Refusal(PlantmarkError):
    def __init__(self, status: int, detail: str) -> None:
        super().__init__(detail)
        self.status = status


def no_such_plant(plant: str) -> Refusal:
    return Refusal(404, f"there is no plant {shown(plant)}")
