"""Numbers as the report and its warnings spell them."""

from plantmark.identification.intervals import Interval


def rounded(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def span(interval: Interval) -> str:
    return f"{rounded(interval.low)} to {rounded(interval.high)}"
