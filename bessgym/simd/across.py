"""The few operations that look across lanes. In a single run they are trivial."""

from typing import Any

from bessgym.compiled import kernel


@kernel
def any_lane(condition: bool) -> bool:
    return condition


@kernel
def least_lane(count: int) -> int:
    return count


@kernel
def lane_number() -> Any:
    return 0


@kernel
def call_at(address: int, *addresses: int) -> float:
    """Call compiled code that returns a float32: in each lane if an argument varies, else once."""
    raise NotImplementedError("Only code in lanes calls by address.")
