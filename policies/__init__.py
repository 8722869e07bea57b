"""Who decides: rules, networks, MPC, and plans made with perfect foresight."""

from typing import TYPE_CHECKING, Any

from bessgym.envs.agent import Agent
from bessgym.envs.control import Policy
from bessgym.policies.catalogue import for_env
from bessgym.policies.learned.network import Network
from bessgym.policies.rule import NoBattery, Rule, Tunable
from bessgym.registry import TASKS

if TYPE_CHECKING:
    from bessgym.policies.building.rules import Greedy, GreedyWindow, SlowNight
    from bessgym.policies.firming.rules import DRatio, Limiter
    from bessgym.policies.hybrid.rules import BatteryFirst, LowPass, Threshold, UltracapFirst
    from bessgym.policies.microgrid.rules import OPC1, OPC2, CausalOPC2, SmallDeficit
    from bessgym.policies.ramp.rules import EPRI, LSE, MLSERRC, MovingAverage, SocFollowing

__all__ = [
    "EPRI",
    "LSE",
    "MLSERRC",
    "OPC1",
    "OPC2",
    "Agent",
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
    "for_env",
]


def __getattr__(name: str) -> Any:
    """A task's rules are loaded on first use, so that no command waits for the other tasks."""
    if name in __all__:
        for entry in TASKS.values():
            for make in entry.load("policies").values():
                if getattr(make, "__name__", None) == name:
                    globals()[name] = make
                    return make
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
