"""Who decides: rules, networks, MPC, and plans made with perfect foresight."""

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import Network
from bessgym.policies.rules.base import NoBattery, Rule, Tunable
from bessgym.policies.rules.building import Greedy, GreedyWindow, SlowNight
from bessgym.policies.rules.firming import DRatio, Limiter
from bessgym.policies.rules.hybrid import BatteryFirst, LowPass, Threshold, UltracapFirst
from bessgym.policies.rules.microgrid import OPC1, OPC2, CausalOPC2, SmallDeficit
from bessgym.policies.rules.ramp import EPRI, LSE, MLSERRC, MovingAverage, SocFollowing

__all__ = [
    "EPRI",
    "LSE",
    "MLSERRC",
    "OPC1",
    "OPC2",
    "BatteryFirst",
    "CausalOPC2",
    "DRatio",
    "Greedy",
    "GreedyWindow",
    "Limiter",
    "LowPass",
    "MovingAverage",
    "Network",
    "NoBattery",
    "Policy",
    "Rule",
    "SlowNight",
    "SmallDeficit",
    "SocFollowing",
    "Threshold",
    "Tunable",
    "UltracapFirst",
]
