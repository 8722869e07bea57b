"""Built-in data. `CREDITS.md` beside this file has each sample's origin and licence."""

from dataclasses import replace
from functools import cache
from pkgutil import resolve_name

from bessgym.errors import unknown_name
from bessgym.registry import TASKS
from bessgym.site.site import Site

SAMPLES = {
    "pv-minutes": "bessgym.site.samples.golden:pv_minutes",
}


@cache
def _built(name: str) -> Site:
    return resolve_name(SAMPLES[name])()


def sample(name: str = "pv-minutes") -> Site:
    """A built-in site, by its own name or by the name of the task that it serves."""
    if name in TASKS:
        name = TASKS[name].load("task").sample_name
    if name not in SAMPLES:
        raise unknown_name("sample", name, [*SAMPLES, *TASKS])
    site = _built(name)
    return replace(site, frame=site.frame.copy())  # a caller's edits must not reach the next one
