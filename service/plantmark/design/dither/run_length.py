"""The mean run length of a CUSUM of independent scores, as a Markov chain (Brook and Evans)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.special import chdtrc

from plantmark.control.algebra import Array


@dataclass(frozen=True)
class Lattice:
    """A score's law, on the multiples of `step` from −reach to reach. The ends hold the tails."""

    step: float
    masses: Array

    @property
    def reach(self) -> int:
        return len(self.masses) // 2

    @classmethod
    def of(cls, excess: Callable[[Array], Array], step: float, reach: int) -> "Lattice":
        """From t ↦ E[max(score − t, 0)]. This keeps the mean, on which long runs hang."""
        above = -np.diff(excess(step * np.arange(-reach, reach + 1))) / step
        return cls(step, np.maximum(-np.diff(above, prepend=1, append=0), 0))

    def plus(self, other: "Lattice") -> "Lattice":
        # Directly, since a transform would lose the far tail to round-off.
        both, reach = np.convolve(self.masses, other.masses), self.reach
        masses = both[reach:-reach].copy()
        masses[0] += both[:reach].sum()
        masses[-1] += both[-reach:].sum()
        return Lattice(self.step, masses)


def chi_square_sum(weights: Array, constant: float, step: float, reach: int) -> Lattice:
    """The law of constant + Σ wᵢ χᵢ², each with one degree of freedom."""

    def term(weight: float) -> Lattice:
        def excess(t: Array) -> Array:
            x = np.maximum(t / abs(weight), 0)
            return np.asarray(abs(weight) * chdtrc(3, x) - t * chdtrc(1, x))

        masses = Lattice.of(excess, step, reach).masses
        masses[:reach] = 0  # only round-off, but more than a rare alarm's chance
        return Lattice(step, masses[:: 1 if weight > 0 else -1])

    law = Lattice.of(lambda t: np.maximum(constant - t, 0), step, reach)
    # Terms of one sign first: a tail cut off early could have been cancelled by the other sign.
    sides = [[term(w) for w in weights if sign * w > 1e-9 * step] for sign in (1, -1)]
    for terms in filter(None, sides):
        side = terms[0]
        for other in terms[1:]:
            side = side.plus(other)
        law = law.plus(side)
    return law


def run_length(law: Lattice, states: int, tilt: float = 0.0) -> float:
    """From zero to a threshold of (states − ½) steps.

    A `tilt` at which the mean of exp(tilt × score) is near 1 keeps precision in very long runs.
    """
    masses, reach = law.masses, law.reach
    down, up = masses[reach::-1][:states].copy(), masses[reach:][:states].copy()
    # The sum has gone back to zero, or below: that excursion is over.
    leaps = np.cumsum(masses[::-1])[::-1][reach + 1 :][:states][::-1]
    if states == 1:
        return float(1 / leaps[0])
    # Page: run length = an excursion's mean length / the chance that it reaches the threshold.
    identity = np.eye(1, states - 1)[0]
    lengths = solve_toeplitz((identity - down[:-1], identity - up[:-1]), np.ones(states - 1))
    growth = np.exp(tilt * law.step * np.arange(states))
    tilted = (identity - (down / growth)[:-1], identity - (up * growth)[:-1])
    chances = solve_toeplitz(tilted, leaps[1:] / growth[1:]) * growth[1:]
    return float((1 + up[1:] @ lengths) / (leaps[0] + up[1:] @ chances))
