"""A trained policy beside the rules: tuned on its training episodes, scored on the test ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bessgym.envs.control import Compiled, Policy
from bessgym.envs.loops import Episodes
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.policies.learned.ground import Ground, Part, fixed_returns
from bessgym.policies.rules.base import Rule
from bessgym.sizing.tuning import tune
from bessgym.tasks.base import Size

TUNING_STEPS, TEST_STEPS = 100_000, 400_000


def at_middle_size(ground: Ground) -> Ground:
    """One capacity, so that a rule need not serve many with one set of parameters."""
    episodes = Episodes.at(ground.lanes("training").episodes)
    capacity_kwh = math.sqrt(episodes.low.capacity_kwh * episodes.high.capacity_kwh)
    return replace(ground, ranges={**ground.ranges, "capacity_kwh": capacity_kwh})


def mean_return(policy: Policy, grounds: Sequence[Ground], part: Part, steps: int) -> float:
    returns = []
    for ground in grounds:
        ground = replace(ground, task=ground.task.changed(policy.task_settings))
        lanes = ground.lanes(part)
        controller = policy.controller(
            ground.task, Size(Episodes.at(lanes.episodes).high.capacity_kwh)
        )
        assert isinstance(controller, Compiled)
        returns.append(fixed_returns(lanes, controller, steps // len(grounds)).mean())
    return float(np.mean(returns))


class RewardJudge:
    trials_per_parameter = 25

    def __init__(self, grounds: Sequence[Ground]) -> None:
        self._grounds, self._best = grounds, -math.inf

    def improves(self, rule: Rule) -> bool:
        score = mean_return(rule, self._grounds, "training", TUNING_STEPS)
        improved, self._best = score > self._best, max(score, self._best)
        return improved

    def settle(self, leader: Rule) -> Rule:
        self.improves(leader)
        return leader


def tuned_on_training(rule: Rule, grounds: Sequence[Ground], seed: int) -> Rule:
    return tune(rule, grounds[0].task, RewardJudge(grounds), seed)


def test_scores(network: Policy, grounds: Sequence[Ground], seed: int) -> list[dict[str, Any]]:
    """Mean return on the test episodes, best first. `grounds` each have one capacity."""
    task = grounds[0].task
    rules = [as_policy(name, task) for name in policy_names(task)]
    policies = [network] + [
        tuned_on_training(rule, grounds, seed)
        for rule in rules
        if isinstance(rule, Rule) and not rule.foresight
    ]
    scores = [
        {
            "policy": policy.name,
            "kind": policy.kind,
            "test_return": mean_return(policy, grounds, "test", TEST_STEPS),
            "reference": policy.reference,
        }
        for policy in policies
    ]
    return sorted(scores, key=lambda score: -score["test_return"])
