"""Figures as a person would say them."""


def figure(value: float) -> str:
    """To three digits."""
    rounded = float(f"{value:.3g}")
    if 1000 <= abs(rounded) < 1e9:
        return f"{rounded:,.0f}"
    return f"{rounded:g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")
