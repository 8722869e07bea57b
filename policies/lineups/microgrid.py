from collections.abc import Callable
from functools import partial

from bessgym.envs.control import Policy
from bessgym.policies.learned.network import shipped
from bessgym.policies.optimal.microgrid.plan import MicrogridOptimum
from bessgym.policies.rules.base import NoBattery
from bessgym.policies.rules.microgrid import OPC1, OPC2, CausalOPC2, SmallDeficit

POLICIES: dict[str, Callable[[], Policy]] = {
    "opc0": partial(NoBattery, "opc0"),
    "opc1": OPC1,
    "opc2": OPC2,
    "opc2-causal": CausalOPC2,
    "small-deficit": SmallDeficit,
    "learned": partial(shipped, "microgrid"),
    "lp": MicrogridOptimum,
}
