"""Figures as a person would say them."""

HOUR, DAY = 3600, 86400
MONTH = 30 * DAY
_UNITS = ((365 * DAY, "years"), (DAY, "days"), (HOUR, "hours"), (60, "minutes"), (1, "s"))


def figure(value: float) -> str:
    """To three digits."""
    rounded = float(f"{value:.3g}")
    if 1000 <= abs(rounded) < 1e9:
        return f"{rounded:,.0f}"
    return f"{rounded:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def duration(seconds: float) -> str:
    for length, name in _UNITS:
        if seconds >= (2 * length if length > 1 else 1):
            return f"{figure(seconds / length)} {name}"
    return f"{figure(seconds * 1000)} ms"
