"""How many cores this process may use, and whether it can safely be copied onto them."""

import math
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

# Python's own override, which `os.process_cpu_count` obeys from 3.13 on.
CORE_COUNT = "PYTHON_CPU_COUNT"
# A container's share of the processor, as a time and the period that it is granted in.
QUOTA_FILES = (
    ("/sys/fs/cgroup/cpu.max",),
    ("/sys/fs/cgroup/cpu/cpu.cfs_quota_us", "/sys/fs/cgroup/cpu/cpu.cfs_period_us"),
)


def usable_cores() -> int:
    """The cores that this process is allowed, by its affinity and its container's quota."""
    if (told := os.environ.get(CORE_COUNT, "")).isdecimal() and int(told):
        return int(told)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for files in QUOTA_FILES:
        with suppress(OSError, ValueError):  # no such file, or no limit
            quota, period = (int(word) for name in files for word in Path(name).read_text().split())
            if quota > 0:
                cores = min(cores or 1, math.ceil(quota / period))
    return cores or 1


def keep_to_one_core() -> None:
    """In a worker, whose siblings have the other cores."""
    os.environ[CORE_COUNT] = "1"


def can_fork() -> bool:
    """A copy would wait for ever on a lock that another thread holds, and macOS forbids one."""
    return sys.platform == "linux" and threading.active_count() == 1


@contextmanager
def forking() -> Iterator[None]:
    """Python warns of the idle threads of BLAS and Arrow, although both prepare for a fork."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*use of fork", DeprecationWarning)
        yield
