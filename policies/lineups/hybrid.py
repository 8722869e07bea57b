from collections.abc import Callable
from functools import partial

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import shipped
from bessgym.policies.optimal.hybrid.replay import HybridOptimum
from bessgym.policies.rules.hybrid import BatteryFirst, LowPass, Threshold, UltracapFirst

POLICIES: dict[str, Callable[[], Policy]] = {
    **{rule.label: rule for rule in (BatteryFirst, UltracapFirst, LowPass, Threshold)},
    "learned": partial(shipped, "hybrid"),
    "lp": HybridOptimum,
}
