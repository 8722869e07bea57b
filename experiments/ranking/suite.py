"""The fixed suite that papers can cite. A change to what it runs gets a new version."""

from typing import Any

SUITE = "bessgym-suite-1"
# Each task on its built-in sample, with its default settings, at this size.
SIZES: dict[str, dict[str, Any]] = {
    "ramp": {"capacity_kwh": 214},
    "microgrid": {"capacity_kwh": 5000},
    "firming": {"capacity_kwh": 1840},
    "building": {"capacity_kwh": 346},
    "hybrid": {"capacity_kwh": 170, "ultracap_kwh": 3.61},
}
