"""True plants, attacks on them, and many loops at once."""

from plantmark.simulation.true_plant import TruePlant

__all__ = ["TruePlant"]
