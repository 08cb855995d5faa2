"""Estimates as a person would say them, with no more digits than they deserve."""

from plantmark.design.words import DAY, HOUR, duration


def rough_duration(seconds: float) -> str:
    unit = next((unit for unit in (DAY, HOUR, 60, 1) if seconds >= 2 * unit), None)
    return duration(unit * round(seconds / unit) if unit else seconds)


def percent(share: float) -> str:
    return f"{5 * round(20 * max(share, 0))}%"
