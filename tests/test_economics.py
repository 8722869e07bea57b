import pytest

from bessgym import InputError
from bessgym.economics import (
    Asset,
    Finance,
    capital_recovery_factor,
    lcoe_items,
    present_value,
    purchase_factor,
)

CASH = Finance(years=25, discount_rate=0.05, loan_years=0, salvage=True)


def replaced_every(life_years, investment, upkeep, finance=CASH):
    moments = [n * life_years for n in range(1, 99) if n * life_years < finance.years]
    return Asset(
        investment,
        upkeep,
        replacement_price=investment,
        replacement_factor=sum(purchase_factor(finance.discount_rate, 0, t) for t in moments),
        life_left=1 + len(moments) - finance.years / life_years,
    )


def test_the_papers_loan_costs_0_129505_a_year():
    assert capital_recovery_factor(0.05, 10) == pytest.approx(0.129505, abs=1e-6)


def test_one_component_costs_what_the_microgrids_package_says():
    costs = CASH.present_costs(replaced_every(10, 350_000, 10_000))
    expected = {
        "investment": 350_000,
        "upkeep": 140_939.45,
        "replacements": 346_780.96,
        "salvage": -51_677.99,
    }
    assert costs == pytest.approx(expected, abs=0.01)
    assert sum(costs.values()) == pytest.approx(786_042.42, abs=0.01)


def test_a_whole_system_has_the_lcoe_of_the_microgrids_package():
    """PV, battery and diesel; the hours, cycles, fuel and energy are those of its own run."""
    diesel_hours, cycles, fuel, served_kwh = 2834.48333, 372.605042, 137483.005, 2146228.23
    assets = [
        replaced_every(25, 1000 * 1200, 1000 * 20),
        replaced_every(3000 / cycles, 2000 * 350, 2000 * 10),
        replaced_every(15_000 / diesel_hours, 400 * 400, 400 * 0.02 * diesel_hours + fuel),
    ]
    costs = {str(n): sum(CASH.present_costs(asset).values()) for n, asset in enumerate(assets)}
    assert sum(costs.values()) == pytest.approx(6_039_852.38, rel=1e-7)
    items = lcoe_items(costs, [served_kwh] * 25, 0.05)
    assert sum(items.values()) == pytest.approx(199.672, abs=1e-3)


@pytest.mark.invariant(17)
def test_a_replacement_is_discounted_from_its_moment_at_a_fallen_price():
    assert purchase_factor(0.089, 0.02, 7.5) == pytest.approx(0.859400 / 1.895436, rel=1e-5)


@pytest.mark.invariant(17)
def test_with_no_discount_and_no_interest_costs_simply_add_up():
    free = Finance(years=20, discount_rate=0, loan_rate=0)
    costs = free.present_costs(replaced_every(8, 1000, 10, free))
    expected = {"investment": 1000, "upkeep": 200, "replacements": 2000, "salvage": 0}
    assert costs == pytest.approx(expected)
    assert sum(lcoe_items(costs, [1600] * 20, 0).values()) == pytest.approx(100)


def test_a_loan_at_the_discount_rate_costs_its_principal_and_a_cheaper_one_less():
    def worth(loan_rate):
        return Finance(loan_rate=loan_rate).present_costs(Asset(1000))["investment"]

    assert worth(0.089) == pytest.approx(1000)
    assert worth(0.05) == pytest.approx(129.505 * 6.44603, rel=1e-5)


def test_yearly_sums_fall_due_at_the_end_of_their_year():
    assert present_value([110, 121], 0.1) == pytest.approx(200)


def test_no_energy_has_no_lcoe():
    with pytest.raises(InputError, match="No energy"):
        lcoe_items({"investment": 1}, [0, 0], 0.05)
