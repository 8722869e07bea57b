"""A long life is screened by two repeats of the data, and confirmed by a whole run."""

import pytest

from bessgym import simulate
from bessgym.policies import SocFollowing
from bessgym.sizing import size
from bessgym.sizing.ramp import long_life, study
from bessgym.sizing.screening import Trial
from cases import case_of

SITE, RULE = case_of("ramp").site(days=14), SocFollowing(recovery_scans=10)
LIVES = {
    "fade raises the need": {"years": 0.3},
    "wear sets the size": {"years": 0.5, "battery.cycling.cycle_life": 300},
    "one replacement": {"years": 0.6, "battery.cycling.cycle_life": 300, "max_replacements": 1},
    "replaced by age": {"years": 0.6, "battery_life_years": 0.3, "max_replacements": 1},
    "square roots": {"years": 1, "battery": "sony-lfp"},
}


def first_row(settings):
    return size("ramp", SITE, policies=[RULE], required_rrc=1, **settings).results[0]


@pytest.mark.parametrize("settings", LIVES.values(), ids=LIVES)
def test_the_size_passes_a_whole_run_and_is_within_two_steps_of_a_search_by_whole_runs(
    settings, monkeypatch
):
    screened = first_row(settings)
    monkeypatch.setattr(study, "LEAST_LAPS", 10**6)
    exact = first_row(settings)
    assert screened.run.steps == screened.run.task.total_steps > 7 * len(SITE.frame)
    again = simulate(
        "ramp", RULE, SITE, capacity_kwh=screened.capacity_kwh, required_rrc=1, **settings
    )
    assert again.feasible
    assert screened.capacity_kwh == pytest.approx(exact.capacity_kwh, rel=0.021)


@pytest.mark.parametrize("verdict", [True, False])
def test_a_screening_that_errs_never_gives_a_size_that_fails(verdict, monkeypatch):
    monkeypatch.setattr(long_life.LongLife, "trial", lambda *arguments: Trial(verdict))
    row = first_row(LIVES["wear sets the size"])
    assert row.feasible
    assert row.run.metrics["violations"] == row.run.metrics["replacements"] == 0
    assert row.run.steps == row.run.task.total_steps


def test_cells_that_are_just_worn_out_when_their_age_is_up_are_sized_by_life():
    lives = {"years": 0.6, "battery_life_years": 0.3, "max_replacements": 1}
    worn = first_row(lives | {"battery.cycling.cycle_life": 150})
    assert worn.metrics["wear"] == pytest.approx(2, abs=0.05)
    assert worn.metrics["set_by"] == "life"
    assert first_row(lives).metrics["set_by"] != "life"


def test_where_wear_sets_the_size_the_tuner_finds_a_rule_that_cycles_little():
    """Plain ramp control, which the rule includes, moves far less energy than its defaults do."""
    settings, plain = (
        LIVES["wear sets the size"],
        SocFollowing(intercept=0.5, slope=0, recovery_scans=300),
    )
    rows = size(
        "ramp", SITE, policies={"tuned": SocFollowing, "plain": plain}, required_rrc=1, **settings
    ).results
    assert rows[0].capacity_kwh <= 1.05 * rows[1].capacity_kwh
