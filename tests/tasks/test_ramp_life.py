import numpy as np
import pytest

from bessgym import simulate
from bessgym.facts import facts_among
from bessgym.tasks.base import make_task
from bessgym.tasks.ramp.facts import RampAssumption, RampFailure
from cases import pv_site

# Hourly scans of a gentle wave, for which the battery stays idle.
HOURLY = {"limit_period_s": 3600, "capacity_kwh": 100, "energy_price_per_kwh": 0}


def run(days=365, **settings):
    site = pv_site(500 + 50 * np.sin(np.arange(24.0 * days)), step_s=3600)
    return simulate("ramp", "soc-following(intercept=0.5,slope=0)", site, **HOURLY | settings)


def annuity(years):
    return 0.05 / (1 - 1.05**-years)


@pytest.mark.parametrize("life_used", [0, 0.5])
@pytest.mark.parametrize("years", [None, 1, 3, 9])
def test_square_root_fade_gives_one_life_and_cost_from_a_run_of_any_length(years, life_used):
    # Naumann's calendar law at 25 °C and half charge: fade = 1.2571e-5 × 0.60225 × √seconds.
    per_root_year = 1.2571e-5 * 0.60225 * (365 * 86400) ** 0.5
    life_years = (0.1 / per_root_year) ** 2
    battery = {"preset": "sony-lfp", "soh_end": 0.9, "past_cycling_share": 0}
    metrics = run(30, battery=battery, years=years, life_used=life_used).metrics
    assert metrics["life_years"] == pytest.approx(life_years, rel=2e-3)
    assert metrics["cost_per_year"] == pytest.approx(15000 * annuity(life_years), rel=2e-3)
    if not (years or life_used):
        assert metrics["fade_per_year"] == pytest.approx(per_root_year, rel=2e-3)


def test_the_calendar_life_ends_a_battery_on_time():
    failed = run(years=20, battery_life_years=10)
    assert (failed.metrics["replacements"], failed.feasible) == (1, False)
    assert failed.failure.kind is RampFailure.TOO_OLD
    assert "max_replacements=1" in failed.failure
    allowed = run(years=20, battery_life_years=10, max_replacements=1, life_used=0.5)
    assert allowed.feasible
    assert allowed.trace["soh"].iloc[87598:87600].tolist() == pytest.approx([0.72, 0.8])
    both = 15000 * (1 + 1.05**-10)
    assert allowed.metrics["cost_per_year"] == pytest.approx(both * annuity(20))


def test_a_life_that_is_only_assumed_is_counted_and_told_but_fails_nothing():
    assumed = run(years=20)
    assert (assumed.metrics["replacements"], assumed.feasible) == (1, True)
    assert RampAssumption.REPLACED_BY_AGE in [fact.kind for fact in facts_among(assumed.notes)]
    assert not run(years=20, max_replacements=0).feasible


@pytest.mark.parametrize("days", [365, 366])
@pytest.mark.parametrize(("years", "replacements"), [(12, 0), (13, 1), (24, 1)])
def test_a_datasheets_life_of_exactly_the_design_life_is_no_replacement(days, years, replacements):
    battery = {"preset": "utility-container", "datasheet.calendar_life_years": 12}
    metrics = run(days, battery=battery, years=years).metrics
    assert metrics["replacements"] == replacements
    assert metrics["life_years"] == pytest.approx(12, rel=1e-3)


def test_the_auxiliary_load_is_paid_for():
    free, paid = (run(battery="utility-container", energy_price_per_kwh=p).metrics for p in (0, 1))
    added = paid["cost_per_year"] - free["cost_per_year"]
    assert added == pytest.approx(0.0015 * 100 * 8760 + paid["loss_kwh"])


@pytest.mark.parametrize(
    ("days", "years", "laps"), [(42, 8, 70), (1, 1, 365), (73, 2, 10), (363, 20, 20), (355, 20, 21)]
)
def test_the_repeats_cover_the_design_life_and_only_a_near_year_counts_as_one(days, years, laps):
    site = pv_site(np.tile([400.0, 500.0], days * 12), step_s=3600)
    changes = {"years": years, "limit_period_s": 3600}
    assert make_task("ramp", site, changes).laps == laps
