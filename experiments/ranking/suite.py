"""The fixed suite that papers can cite. A change to what it runs gets a new version."""

from typing import Any

SUITE = "bessgym-suite-1"
# Each task on its built-in sample, with its default settings, at this size.
SIZES: dict[str, dict[str, Any]] = {
    "ramp": {"capacity_kwh": 166},
}
