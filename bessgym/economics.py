"""Money over time."""


def capital_recovery_factor(rate: float, years: float) -> float:
    """The share of a sum that, paid at the end of each year, repays it with interest."""
    if rate == 0:
        return 1 / years
    return rate / (1 - (1 + rate) ** -years)
