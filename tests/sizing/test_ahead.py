"""Running ahead saves passes and changes no answer; nor does giving up on a convex cost."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bessgym
from bessgym.envs import control
from bessgym.envs.control import Policy
from bessgym.errors import InputError
from bessgym.policies.building.rules import Greedy, SlowNight
from bessgym.sizing import ahead, size
from bessgym.sizing import search as search_module
from bessgym.sizing.ahead import expecting, in_turn, outcome
from bessgym.sizing.goal import Goal
from bessgym.sizing.search import Search, SizeGrid
from bessgym.sizing.tuning import Objective, tune
from bessgym.tasks.base import make_task

GRID = SizeGrid(1, 1000)


@dataclass
class Outcome:
    cost: float
    feasible: bool


class Plant:
    """Counts the passes that a search over `cost` takes. Sizes below `least` fail."""

    def __init__(self, cost, least=0.0, dimensions=1):
        self.cost, self.least, self.passes = cost, least, []
        self.search = Search(self.one, [GRID] * dimensions, cost and (lambda each: each.cost))

    def side_by_side(self, points):
        self.passes.append(points)
        return [Outcome(self.cost and self.cost(*p), p[0] >= self.least) for p in points]

    def one(self, points):
        return [outcome(self.side_by_side, points[0], group=self)]


def bowl(kwh, other=30.0):
    return math.log(max(kwh, 0.1) * max(other, 0.1) ** 0.3 / 200) ** 2 + abs(other - 30) / 300


def rough(kwh, other=30.0):
    return bowl(kwh, other) + 0.02 * math.sin(1e3 * kwh + 7 * other)


SEARCHES = {
    "smallest": (None, 1, lambda search: search.best()),
    "least passing": (None, 1, lambda search: search.least_passing(100, 2, 0, GRID.last)),
    "sweep": (rough, 1, lambda search: search.best()),
    "walk": (rough, 1, lambda search: search.descend((2.0,), [(16, 1)])),
    "walk in two": (rough, 2, lambda search: search.descend((500.0, 5.0), [(16, 1), (32, 4)])),
    "sweep in two": (rough, 2, lambda search: search.best()),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_lanes_save_passes_and_change_nothing_that_is_tried(name, monkeypatch):
    cost, dimensions, find = SEARCHES[name]
    wide, narrow = (Plant(cost, 61.0, dimensions) for _ in range(2))
    found = find(wide.search)
    monkeypatch.setattr(control, "LANES", 1)
    assert find(narrow.search) == found
    assert list(narrow.search.tried.items()) == list(wide.search.tried.items())
    assert [len(each) for each in narrow.passes] == [1] * len(narrow.search.tried)
    assert len(wide.passes) < len(narrow.passes)
    made = [point for each in wide.passes for point in each]
    assert len(made) == len(set(made))


def test_a_sweep_takes_a_quarter_of_the_passes():
    plant = Plant(bowl, dimensions=2)
    plant.search.best()
    assert len(plant.passes) < len(plant.search.tried) / 4


@given(st.floats(2, 500), st.floats(0, 500), st.floats(0.1, 10), st.floats(0, 2))
def test_a_walk_gives_up_only_where_it_cannot_win(foot, least, steepness, to_beat):
    def cost(kwh):
        return 1 + max(-steepness * math.log(kwh / foot), math.log(kwh / foot))

    whole, short = Plant(cost, least).search, Plant(cost, least).search
    best = whole.value(whole.descend((100.0,), [(32, 1)]))
    found = short.value(short.descend((100.0,), [(32, 1)], to_beat=to_beat))
    assert found == best if best <= to_beat else found > to_beat
    assert short.tried.keys() <= whole.tried.keys()


def test_a_hopeless_walk_ends_at_its_first_stride():
    search = Plant(lambda kwh: 5 + bowl(kwh)).search
    search.descend((72.0,), [(16, 1)], to_beat=4.0)
    assert len(search.tried) == 3


def test_a_bisection_gives_up_at_a_failing_size_that_costs_too_much_already():
    def least_kwh(to_beat):
        search = Plant(lambda kwh: kwh, least=100.0).search
        index = search.least_passing(GRID.index(50), 8, 0, GRID.last, to_beat)
        return index and GRID.size(index), len(search.tried)

    assert least_kwh(40.0) == (None, 1)
    assert least_kwh(101.0) == least_kwh(math.inf)
    assert 100 <= least_kwh(101.0)[0] <= 101


def test_rough_walks_leave_the_best_pair_as_it_is(monkeypatch):
    quick = Plant(bowl, 75.0, dimensions=2).search
    found = quick.best()
    monkeypatch.setattr(search_module, "MOST_FALL", 1e30)
    whole = Plant(bowl, 75.0, dimensions=2).search
    assert whole.best() == found
    assert len(quick.tried) < 0.8 * len(whole.tried)


def test_a_run_that_is_only_guessed_at_cannot_stop_a_search():
    def evaluate(items):
        if 7 in items:
            raise InputError("a NaN action")
        return [10 * item for item in items]

    results = in_turn([lambda item=item: outcome(evaluate, item, "all") for item in range(9)])
    with expecting():
        assert [next(results) for _ in range(7)] == [0, 10, 20, 30, 40, 50, 60]
        with pytest.raises(InputError, match="NaN"):
            next(results)


@pytest.fixture(scope="module")
def building():
    return make_task("building", bessgym.sample("building").rows(14_000, 14_000 + 96 * 21))


def test_the_tuner_tells_the_coming_candidates_and_runs_them_ahead(building):
    passes, told, asked = [], [], []

    def merits(rules):
        passes.append(rules)
        return [-abs(rule.depth - 0.7) - abs(rule.discharge_h - 9) / 10 for rule in rules]

    class Ahead(Objective):
        def rehearse(self, rule):
            self.score(rule)

        def improves(self, rule):
            asked.append((rule, improved := super().improves(rule)))
            told.append(next(iter(self.coming()), None))
            return improved

    plain = tune(SlowNight(), building, Objective(lambda rule: merits([rule])[0], 40))
    count = len(passes)
    assert tune(SlowNight(), building, Ahead(lambda rule: outcome(merits, rule, 0), 40)) == plain
    assert len(passes) - count < count / 3
    pairs = zip(asked[1:], told[1:], asked[2:], strict=False)
    assert all(
        improved or next_one in (then, rule) for (rule, improved), next_one, (then, _) in pairs
    )


def test_a_policy_with_dear_controllers_is_run_only_where_it_is_tried(building, monkeypatch):
    monkeypatch.setattr(ahead, "LANE_STEPS", 0)
    made = []

    class Dear(Policy):
        task_settings = Greedy.task_settings

        def controller(self, task, size):
            made.append((size.capacity_kwh,))
            return Greedy().controller(task, size)

    search = Goal(cost=lambda run: run.size.capacity_kwh).search(building, Dear(), [GRID])
    search.best()
    assert made == list(search.tried)


def test_a_study_and_its_recommendation_do_not_depend_on_the_lanes(building, monkeypatch):
    monkeypatch.setattr(ahead, "LANE_STEPS", 0)
    widths, run_all = [], ahead.run_all

    def counted(task, designs, **options):
        widths.append(len(designs))
        return run_all(task, designs, **options)

    monkeypatch.setattr(ahead, "run_all", counted)
    wide = size(building, policies=["greedy-window"]).to_dict()
    assert np.mean(widths) > 6
    widths.clear()
    monkeypatch.setattr(control, "LANES", 1)
    np.testing.assert_equal(size(building, policies=["greedy-window"]).to_dict(), wide)
    assert set(widths) == {1}
