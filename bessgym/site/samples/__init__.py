"""Built-in data. Each module here is a sample with a `build()`; its `.md` file has the credit."""

from dataclasses import replace
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from bessgym.errors import unknown_name
from bessgym.registry import TASKS
from bessgym.site.site import Site

SAMPLES = {module.name.replace("_", "-"): module.name for module in iter_modules(__path__)}


@cache
def _built(name: str) -> Site:
    return import_module(f"{__name__}.{SAMPLES[name]}").build()


def sample(name: str = "pv-minutes") -> Site:
    """A built-in site, by its own name or by the name of the task that it serves."""
    if name in TASKS:
        name = TASKS[name].load("task").sample_name
    if name not in SAMPLES:
        raise unknown_name("sample", name, [*SAMPLES, *TASKS])
    site = _built(name)
    return replace(site, frame=site.frame.copy())  # a caller's edits must not reach the next one
