from collections.abc import Callable
from functools import partial

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import shipped
from bessgym.policies.optimal.building.optimum import BuildingOptimum
from bessgym.policies.rules.base import NoBattery
from bessgym.policies.rules.building import Greedy, GreedyWindow, SlowNight

POLICIES: dict[str, Callable[[], Policy]] = {
    "none": NoBattery,
    **{rule.label: rule for rule in (Greedy, GreedyWindow, SlowNight)},
    "learned": partial(shipped, "building"),
    "lp": BuildingOptimum,
}
