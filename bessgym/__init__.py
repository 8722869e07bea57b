"""Size storage under rule, learned and optimal control. Importing this registers the envs."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bessgym.errors import InputError
from bessgym.registry import Dimension, TaskEntry, import_plugins, register_task

if TYPE_CHECKING:
    from bessgym.envs.simulate import Run, simulate, sweep
    from bessgym.site.read import read
    from bessgym.site.samples import sample
    from bessgym.site.site import Site
    from bessgym.storage.battery import Limit

__version__ = "0.1.0"
__all__ = [
    "Dimension",
    "InputError",
    "Limit",
    "Run",
    "Site",
    "TaskEntry",
    "read",
    "register_task",
    "sample",
    "simulate",
    "sweep",
]

# In a checkout, policies/, sizing/ and experiments/ stand beside this folder, not inside it.
_root = Path(__file__).parent.parent
if (_root / "pyproject.toml").is_file() and (_root / "sizing" / "search.py").is_file():
    __path__.append(str(_root))

# Loaded on first use, so that `bessgym --help` does not wait for pandas and Numba.
_HOMES = {
    "Limit": "bessgym.storage.battery",
    "Run": "bessgym.envs.simulate",
    "Site": "bessgym.site.site",
    "read": "bessgym.site.read",
    "sample": "bessgym.site.samples",
    "simulate": "bessgym.envs.simulate",
    "sweep": "bessgym.envs.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'bessgym' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


import_plugins()
