"""Estimates as a person would say them, with no more digits than they deserve."""


def percent(share: float) -> str:
    return f"{5 * round(20 * max(share, 0))}%"
