from collections.abc import Callable
from functools import partial

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import shipped
from bessgym.policies.optimal.firming import FirmingOptimum
from bessgym.policies.rules.base import NoBattery
from bessgym.policies.rules.firming import Curtailed, DRatio, Limiter

POLICIES: dict[str, Callable[[], Policy]] = {
    "none": NoBattery,
    "curtailed": Curtailed,
    "d-ratio": DRatio,
    "limiter": Limiter,
    "learned": partial(shipped, "firming"),
    "lp": FirmingOptimum,
}
