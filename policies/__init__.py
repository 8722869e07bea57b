"""Who decides: rules, and plans made with perfect foresight."""

from bessgym.envs.control import Policy
from bessgym.policies.rules.base import NoBattery, Rule, Tunable
from bessgym.policies.rules.ramp import EPRI, LSE, MLSERRC, MovingAverage, SocFollowing

__all__ = [
    "EPRI",
    "LSE",
    "MLSERRC",
    "MovingAverage",
    "NoBattery",
    "Policy",
    "Rule",
    "SocFollowing",
    "Tunable",
]
