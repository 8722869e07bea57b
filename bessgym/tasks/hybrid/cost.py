"""Cost per day: each item's price times the share of its life that a day uses."""

from bessgym.tasks.hybrid.settings import HybridSettings

YEAR_DAYS = 365


def daily_costs(
    settings: HybridSettings,
    capacity_kwh: float,
    wear_per_day: float,
    ultracap_kwh: float,
    peak_kw: float,
) -> dict[str, float]:
    """Equation 22 of Gonzalez-Gonzalez et al., by item: no interest, no price on losses."""
    ultracap = settings.ultracap
    items = {
        "battery_cost_per_day": settings.battery.price_per_kwh * capacity_kwh * wear_per_day,
        "ultracap_cost_per_day": (
            ultracap.price_per_kwh * ultracap_kwh / (ultracap.life_years * YEAR_DAYS)
        ),
        "inverter_cost_per_day": (
            settings.inverter_price_per_kw * peak_kw / (settings.inverter_life_years * YEAR_DAYS)
        ),
    }
    return {"cost_per_day": sum(items.values()), **items}
