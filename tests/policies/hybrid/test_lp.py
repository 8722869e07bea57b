import numpy as np
import pytest
from scipy.optimize import linprog

import bessgym
from bessgym.policies.hybrid.lp import configurations as paper
from bessgym.policies.hybrid.lp.problem import Problem
from bessgym.policies.hybrid.lp.replay import replay
from bessgym.policies.hybrid.lp.solve import Search, alone, cheapest
from bessgym.tasks.base import make_task
from cases.hybrid import load_site, random_load

LIFE_H = 15 * 8760


def problem_of(site, power="step", **changes):
    task = make_task("hybrid", site, changes)
    return task, Problem(task.cycles, task.settings, power)


def by_tangent_planes(cycles, fixed_start):
    """The paper's equations 1 to 22 as one dense LP, which brackets the optimum.

    Only wear is not linear, and it is convex. Its tangent planes give a lower bound, and the true
    cost of the LP's design an upper one. Planes are added until the two meet, from any start.
    """
    energy, hours, count = cycles.energy_kwh, cycles.duration_h, len(cycles)
    columns = np.eye(5 + 2 * count)
    one, battery, ultracap, battery_start, ultracap_start = columns[:5]
    met, worn_mwh = columns[5 : 5 + count], columns[5 + count :]
    calendar = hours / LIFE_H

    def cycling(depth):
        return (depth / hours) ** 1.2 * depth**1.15 / (2 * 4072)

    at_least_zero = [
        worn_mwh - 1e6 * np.outer(calendar, battery),
        [3 * battery + 80 * ultracap - cycles.peak_kw * one],
    ]
    for size, start, part, way, c_rate in (
        (battery, battery_start, met, 0.846, 3),
        (ultracap, ultracap_start, np.outer(energy, one) - met, 0.8742, 80),
    ):
        gained = np.where(cycles.sign > 0, -1 / way, way)[:, None] * part
        stored = np.cumsum([0.6 * size if fixed_start else start, *gained], axis=0)
        at_least_zero += [size - stored, stored - 0.2 * size]
        at_least_zero += [part, c_rate * np.outer(hours, size) - part]
    per_day = 24 / hours.sum()
    by_calendar = per_day * calendar.sum() * (30000 * ultracap + 150 * cycles.peak_kw * one)
    cost = by_calendar + per_day * 500e-6 * worn_mwh.sum(axis=0)
    bounds = [(1, 1), (1e-3, None)] + [(0, None)] * (len(columns) - 2)
    for _ in range(200):
        rows = np.vstack(at_least_zero)
        found = linprog(cost, -rows, np.zeros(len(rows)), bounds=bounds)
        capacity_kwh = battery @ found.x
        depth = np.maximum(met @ found.x / capacity_kwh, 1e-9)
        worn_kwh = capacity_kwh * np.maximum(cycling(depth), calendar).sum()
        upper = by_calendar @ found.x + per_day * 500 * worn_kwh
        if upper - found.fun < 1e-7 * upper:
            return upper
        slope, intercept = 2.35 * cycling(depth) / depth, -1.35 * cycling(depth)
        at_least_zero.append(worn_mwh - 1e6 * (slope[:, None] * met + np.outer(intercept, battery)))
    raise AssertionError("the bounds did not meet")


@pytest.mark.parametrize("start", ["free", "fixed"])
@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_optimum_agrees_with_a_general_solver(seed, start):
    changes = {"start_charge": start, "ultracap.price_per_kwh": 30000}
    _, problem = problem_of(random_load(seed, 7), "mean", **changes)
    design = cheapest(problem)
    assert design.sizes_kwh.all()
    assert design.gap <= 1e-6
    assert design.cost_per_day == pytest.approx(
        by_tangent_planes(problem.cycles, start == "fixed"), rel=1e-5
    )


def test_a_lone_battery_agrees_with_a_search_over_simulations():
    task, problem = problem_of(random_load(0, 60), **{"battery.c_rate": 10})
    design = alone(problem, 0)
    sizes_kwh = design.sizes_kwh[0] * np.geomspace(0.7, 1.4, 140)
    runs = [bessgym.simulate(task, "threshold", capacity_kwh=s, ultracap_kwh=0) for s in sizes_kwh]
    least = min(run.metrics["cost_per_day"] for run in runs if run.feasible)
    assert design.set_by == ("wear", None)
    assert design.cost_per_day <= least <= design.cost_per_day * (1 + 1e-4)


@pytest.mark.parametrize(("peak_kw", "a_kwh", "b_kwh"), [(693, 231, 138.6), (362.9, 120.97, 72.58)])
def test_power_alone_sets_the_papers_starred_sizes(peak_kw, a_kwh, b_kwh):
    found = paper.configurations(problem_of(load_site([peak_kw, -peak_kw] * 5), "mean")[1])
    assert [found[key].sizes_kwh[0] for key in ("A*", "B*")] == pytest.approx(
        [a_kwh, b_kwh], abs=0.01
    )
    assert found["A*"].set_by == ("power", None)


@pytest.mark.parametrize(("start", "swings"), [("free", 1), ("fixed", 2)])
def test_energy_sets_a_lone_ultracapacitor(start, swings):
    design = alone(problem_of(load_site([100] * 360 + [-100] * 360), start_charge=start)[1], 1)
    assert design.sizes_kwh[1] == pytest.approx(swings * 10 / 0.8742 / 0.8)
    assert design.set_by == (None, "energy")


def test_no_size_ends_a_draining_demand_as_full_as_it_began():
    assert cheapest(problem_of(load_site([100, -100] * 9), start_charge="cyclic")[1]) is None


@pytest.mark.parametrize("seed", range(4))
def test_more_freedom_never_costs_more(seed):
    _, problem = problem_of(random_load(seed, 50), "mean")
    cost = {key: each.cost_per_day for key, each in paper.configurations(problem).items()}
    assert cost["C"] <= min(cost["A"], cost["D"])
    assert all(cost[key] <= cost[key + "*"] * (1 + 1e-6) for key in "ABC")
    assert cost["C"] <= cheapest(Problem(problem.cycles, problem.settings)).cost_per_day * (
        1 + 1e-6
    )


@pytest.mark.invariant(15)
@pytest.mark.parametrize("start", ["free", "fixed", "cyclic"])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_plan_replays_to_its_own_cost(seed, start):
    load_kw = random_load(seed, 300).frame["load_kw"]
    site = load_site(load_kw.where(load_kw > 0, 1.3 * load_kw))
    task, problem = problem_of(site, start_charge=start)
    design = cheapest(problem)
    run = replay(design, task)
    assert run.feasible
    assert design.bound <= run.metrics["cost_per_day"] <= design.bound * (1 + 1e-4)
    assert (run.trace["storage_kw"] * run.trace["ultracap_kw"]).min() > -1e-9
    if start == "cyclic":
        assert run.trace["soc"].iloc[-1] >= run.task.settings.battery.soc_start - 1e-6


def test_mean_power_hides_a_peak_that_every_step_shows():
    load_kw = ([400] * 60 + [20] * 900 + [-400] * 60 + [-30] * 900) * 3
    task, problem = problem_of(load_site(load_kw), "mean", **{"battery.life.gamma": 1e6})
    assert replay(cheapest(problem), task).metrics["unserved_kwh"] > 0.1
    assert replay(cheapest(Problem(task.cycles, task.settings)), task).feasible


def test_at_given_sizes_the_optimum_beats_every_rule():
    task, sizes = problem_of(random_load(1, 80))[0], {"capacity_kwh": 150, "ultracap_kwh": 2}
    lp, *rules = (
        bessgym.simulate(task, policy, **sizes)
        for policy in ("lp", "battery-first", "ultracap-first", "low-pass", "threshold")
    )
    assert lp.feasible
    assert all(lp.metrics["cost_per_day"] < rule.metrics["cost_per_day"] for rule in rules)
    assert not bessgym.simulate(task, "lp", capacity_kwh=5, ultracap_kwh=0.1).feasible


def test_the_ultracapacitor_stops_paying_at_the_break_even_price():
    _, problem = problem_of(random_load(2, 80))
    search = Search(problem)
    sweep = paper.price_sweep(search, 500)
    price = paper.break_even_price(search, sweep)

    def saving(at):
        priced = problem.changed({"battery.price_per_kwh": at})
        single = alone(priced, 0)
        return (single.cost_per_day - cheapest(priced).cost_per_day) / single.figures[
            "battery_cost_per_day"
        ]

    assert saving(0.98 * price) < 1e-3 < saving(1.02 * price)
    assert sweep[-1].cost_per_day == pytest.approx(
        cheapest(sweep[-1].problem).cost_per_day, rel=1e-4
    )


def test_a_sweep_ends_where_the_best_sizes_just_close_the_cycle(shared):
    site = bessgym.read(shared / "data" / "melpitz_2013_1s.parquet")
    task = make_task("hybrid", site, {"start_charge": "cyclic"})
    search = Search(Problem(task.cycles, task.settings))
    search.cheapest()
    sweep = paper.price_sweep(search, task.settings.battery.price_per_kwh)
    assert len(sweep) == len(paper.PRICE_FACTORS)
    assert all(design.gap <= paper.SWEEP_GAP and not design.unserved for design in sweep)
