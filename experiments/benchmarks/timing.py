"""CPU time of our code and of the peers' scripts, taken back to back."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd

from bessgym.errors import InputError
from bessgym.site.site import Site

MINUTES_A_YEAR = 525_600


@dataclass(frozen=True)
class Ratio:
    """A measured figure against its target."""

    what: str
    ours: str
    peer: str
    value: float
    target: float
    at_least: bool = True
    unit: str = "×"

    @classmethod
    def of_times(cls, what: str, ours_s: float, peer: str, peer_s: float, at_most: float) -> Self:
        ours, theirs = f"{ours_s:.3g} s", f"{peer} {peer_s:.3g} s"
        return cls(what, ours, theirs, ours_s / peer_s, at_most, at_least=False)

    @classmethod
    def of_steps(cls, what: str, ours_ns: float, peer: str, peer_ns: float, least: float) -> Self:
        return cls(what, f"{ours_ns:.1f} ns", f"{peer} {peer_ns:.0f} ns", peer_ns / ours_ns, least)

    @classmethod
    def of_limit(cls, what: str, value: float, at_most: float, unit: str) -> Self:
        return cls(what, "", "", value, at_most, at_least=False, unit=f" {unit}")

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target


def cpu_s(work: Callable[[], Any], repeats: int = 3, warm: bool = True) -> float:
    """Median CPU seconds, after a first run that may compile."""
    if warm:
        work()
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return statistics.median(times)


def fresh_process(code: str, **environment: str) -> dict[str, float]:
    """Run Python code alone: its `wall_s`, `cpu_s` and `peak_gb`, imports included. Needs Unix."""
    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise RuntimeError(f"Exit code {child.returncode} from: {code}")
    return {
        "wall_s": time.perf_counter() - started,
        "cpu_s": usage.ru_utime + usage.ru_stime,
        "peak_gb": usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9,
    }


def fresh_command(*arguments: str) -> dict[str, float]:
    """The same for a `bessgym` command."""
    run = "from bessgym.experiments.cli import main; main()"
    return fresh_process(f"import sys; sys.argv[1:] = {list(arguments)}; {run}")


def sample_study(peers: "Peers", task: str) -> Iterator[Ratio]:
    """The time and memory of `size` on a task's sample, after a first run that may compile."""
    _, study = (fresh_command("size", task, "--workers", "1") for _ in range(2))
    yield Ratio.of_limit(f"size {task}, on the sample", study["cpu_s"], 60, "s")
    yield Ratio.of_limit("its peak memory", study["peak_gb"], 1, "GB")
    if peers.earlier:
        if not (peers.earlier / "bessgym" / "__main__.py").is_file():
            raise InputError(f"{peers.earlier} has no bessgym in it. Give --earlier a checkout.")
        code = (
            f"import runpy, sys; sys.path.insert(0, {str(peers.earlier)!r});"
            f"sys.argv[1:] = ['size', {task!r}]; runpy.run_module('bessgym', run_name='__main__')"
        )
        _, before = (fresh_process(code) for _ in range(2))
        yield Ratio.of_times("the same", study["cpu_s"], "earlier", before["cpu_s"], 1 / 3)


@dataclass
class Peers:
    """A folder of `time_*.py` scripts that each print one JSON line, and the Python to run them."""

    folder: Path
    python: str
    earlier: Path | None = None
    """A checkout of an earlier bessgym."""

    def run(self, script: str, *arguments: str) -> dict[str, Any]:
        """The script's line, with `cpu_s` for all its steps added."""
        output = self.output("-B", str(self.folder / f"time_{script}.py"), *arguments)
        line = json.loads(output.strip().splitlines()[-1])
        return line | {"cpu_s": line["us_per_step"] * line["steps"] / 1e6}

    def output(self, *arguments: str) -> str:
        """What the peers' Python prints."""
        command = [self.python, *arguments]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=False)
        except OSError as error:
            raise InputError(
                f"Cannot run {self.python}: {error.strerror}. Give --python the path of a Python "
                "that has the peers."
            ) from None
        if done.returncode:
            cause = done.stderr.strip().splitlines()[-1:]
            raise InputError(f"{' '.join(command)} failed: {cause}. Check --peers and --python.")
        return done.stdout

    def simses_ns(self) -> float:
        """What a step of simses takes."""
        return 1e3 * self.run("simses", "--steps", "100000")["us_per_step"]

    @property
    def common(self) -> ModuleType:
        """The module that makes the peers' seeded input."""
        spec = spec_from_file_location("peers_common", self.folder / "common.py")
        if spec is None or spec.loader is None or not (self.folder / "common.py").is_file():
            raise InputError(f"{self.folder} has no common.py. Give --peers the scripts' folder.")
        module, sys.dont_write_bytecode = module_from_spec(spec), True
        spec.loader.exec_module(module)
        return module


def peer_site(peers: Peers, years: int = 1) -> Site:
    power_kw = 1000 * np.array(peers.common.pv_series(years * MINUTES_A_YEAR))
    index = pd.date_range("2025-01-01", periods=len(power_kw), freq="min")
    return Site.from_frame(pd.DataFrame({"pv_kw": power_kw}, index), rated_kw=1000)
