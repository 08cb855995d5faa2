"""What a replica allows one of its plants, so that a site's valves never move as one."""

import math
from dataclasses import dataclass, field


class LoopLimit:
    """Lets only so many loops do one thing at once."""

    def __init__(self, most: float = math.inf) -> None:
        self.most = most
        self.holders: set[Permits] = set()

    @property
    def is_full(self) -> bool:
        return len(self.holders) >= self.most

    def take(self, loop: "Permits") -> bool:
        if not self.is_full:
            self.holders.add(loop)
        return loop in self.holders

    def give_back(self, loop: "Permits") -> None:
        self.holders.discard(loop)


@dataclass(slots=True, eq=False)
class Permits:
    """The defaults allow everything."""

    peak_limit: LoopLimit = field(default_factory=LoopLimit)
    #: On checks that are brought forward, as a whole site's would be by one upset.
    early_limit: LoopLimit = field(default_factory=LoopLimit)
    may_learn: bool = True

    def take_peak_turn(self) -> bool:
        return self.peak_limit.take(self)

    def end_turns(self) -> None:
        self.peak_limit.give_back(self)
        self.early_limit.give_back(self)
