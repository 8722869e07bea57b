"""One tuner for every rule: a seeded random search that keeps whatever beats the best so far."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bessgym.policies.rules.base import Rule
from bessgym.units import significant

R = TypeVar("R", bound=Rule)
# This share of the trials covers the whole range; the rest search around the best.
EXPLORING = 0.3


def tune(rule: R, improves: Callable[[R], bool], trials_per_parameter: int, seed: int = 0) -> R:
    """The best parameters found, starting from those of `rule`.

    `improves` says whether a candidate beats every one before it. It needs no score for the
    others, so it can drop most of them after a glance.
    """
    ranges = rule.tunables()
    improves(rule)
    if not ranges:
        return rule
    random = np.random.default_rng(seed)
    trials = trials_per_parameter * len(ranges)
    explored = max(round(EXPLORING * trials), 1)
    # A Latin hypercube: each parameter's range is covered evenly.
    spread = np.array([(random.permutation(explored) + 0.5) / explored for _ in ranges]).T
    best, seen = rule, {rule}
    for trial in range(trials):
        if trial < explored:
            position = spread[trial]
        else:
            position = np.array([each.position(getattr(best, name)) for name, each in ranges.items()])
            position += random.normal(0, 10 ** random.uniform(-1.7, -0.6), len(ranges))
        values = {}
        for (name, each), place in zip(ranges.items(), np.clip(position, 0, 1), strict=True):
            is_whole = type(rule).model_fields[name].annotation is int
            values[name] = round(each.value(place)) if is_whole else significant(each.value(place))
        candidate = rule.model_copy(update=values)
        if candidate not in seen:
            seen.add(candidate)
            if improves(candidate):
                best = candidate
    return best
