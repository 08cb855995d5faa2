"""The published experiments and our comparisons, as figures and tables."""
