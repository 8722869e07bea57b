from collections.abc import Callable
from functools import partial

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import shipped
from bessgym.policies.optimal.ramp.fixed_size import RampOptimum
from bessgym.policies.rules.base import NoBattery
from bessgym.policies.rules.ramp import EPRI, LSE, MLSERRC, MovingAverage, SocFollowing

POLICIES: dict[str, Callable[[], Policy]] = {
    "none": NoBattery,
    **{rule.label: rule for rule in (MovingAverage, LSE, MLSERRC, SocFollowing, EPRI)},
    "learned": partial(shipped, "ramp"),
    "lp": RampOptimum,
}
