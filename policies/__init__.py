"""Who decides: rules, networks, and plans made with perfect foresight."""

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import Network
from bessgym.policies.rules.base import NoBattery, Rule, Tunable
from bessgym.policies.rules.firming import DRatio, Limiter
from bessgym.policies.rules.ramp import EPRI, LSE, MLSERRC, MovingAverage, SocFollowing

__all__ = [
    "EPRI",
    "LSE",
    "MLSERRC",
    "DRatio",
    "Limiter",
    "MovingAverage",
    "Network",
    "NoBattery",
    "Policy",
    "Rule",
    "SocFollowing",
    "Tunable",
]
