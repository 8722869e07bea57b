"""The ramp task's speed, on the peers' own seeded input."""

import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np

from bessgym.envs.control import Compiled
from bessgym.envs.simulate import Run, simulate, sweep
from bessgym.experiments.benchmarks.timing import (
    MINUTES_A_YEAR,
    Peers,
    Ratio,
    cpu_s,
    fresh_command,
    fresh_process,
    peer_site,
)
from bessgym.experiments.ramp import fleet_benchmark, module_benchmark, study_benchmark
from bessgym.policies import SocFollowing
from bessgym.policies.ramp.lp.two_step import least_size
from bessgym.site.site import Site
from bessgym.sizing.goal import Goal
from bessgym.sizing.search import SizeGrid
from bessgym.tasks.base import Metrics, Task, make_task
from bessgym.tasks.size import Size

# The peers' rule: steer to half charge, within the ramp limit.
RULE = SocFollowing(intercept=0.5, slope=0, recovery_scans=60)
BATTERIES = ("second-life-nmc", "sony-lfp")


def measure(peers: Peers) -> Iterator[Ratio]:
    site = peer_site(peers)
    yield from _steps(peers, site)
    yield from _sweep(peers, site)
    yield from _search(peers, site)
    yield from _network(site)
    yield from _envs(peers, site)
    task: Any = make_task("ramp", site, {"battery": "ideal"})
    peer_s = peers.run("pypsa", "--days", "30", "--repeats", "1")["cpu_s"]
    ours_s = cpu_s(lambda: least_size(task), 1)
    yield Ratio.of_times("a year of daily LPs, replayed", ours_s, "PyPSA, 30 days", peer_s, 1)
    yield from _start_up()


class _EveryStep(SocFollowing):
    """The same rule, which is spared no night."""

    def controller(self, task: Task[Any], size: Size | None = None) -> Compiled:
        controller = super().controller(task, size)
        controller.settling_steps = 0
        return controller


def _steps(peers: Peers, site: Site) -> Iterator[Ratio]:
    def simulated(battery: str) -> Metrics:
        return simulate("ramp", RULE, site=site, capacity_kwh=500, battery=battery).metrics

    for battery in BATTERIES:
        ours_ns = 1e9 * cpu_s(partial(simulated, battery), 21) / MINUTES_A_YEAR
        what = f"simulate from a Site, {battery}, per step"
        yield Ratio.of_steps(what, ours_ns, "simses", peers.simses_ns(), 150)
        yield Ratio.of_steps(what, ours_ns, "CartPole", _cartpole_ns(peers), 150)


def _sweep(peers: Peers, site: Site) -> Iterator[Ratio]:
    """From sizes that fail most weeks to those that pass all."""
    sizes_kwh = np.geomspace(50, 800, 32)

    def swept(rule: SocFollowing, battery: str) -> list[Metrics]:
        runs = sweep("ramp", rule, site=site, capacity_kwh=sizes_kwh, battery=battery)
        return [run.metrics for run in runs]

    for battery, target in zip(BATTERIES, (1000, 500), strict=True):
        peer_ns = peers.simses_ns()
        for what, rule in (("of the data", RULE), ("taken", _EveryStep(**dict(RULE)))):
            ours_ns = (
                1e9 * cpu_s(partial(swept, rule, battery), 7) / len(sizes_kwh) / MINUTES_A_YEAR
            )
            what = f"sweep of 32 sizes, {battery}, per step {what}"
            yield Ratio.of_steps(what, ours_ns, "simses", peer_ns, target)


def _search(peers: Peers, site: Site) -> Iterator[Ratio]:
    """A failed run stops early, so a search takes fewer steps than it decides."""
    task = make_task("ramp", site, RULE.task_settings)

    def searched() -> list[Run]:
        search = Goal().search(task, RULE, [SizeGrid(1.67, 2500)])
        search.best()
        return list(search.tried.values())

    peer_ns, search_s, runs = peers.simses_ns(), cpu_s(searched, 5), searched()
    decided, taken = len(runs) * MINUTES_A_YEAR, sum(run.steps for run in runs)
    for what, steps in (("decided", decided), ("until each run fails", taken)):
        ours_ns = 1e9 * search_s / steps
        yield Ratio.of_steps(f"size search, per step {what}", ours_ns, "simses", peer_ns, 1000)


def _cartpole_ns(peers: Peers) -> float:
    return 1e3 * peers.run("cartpole", "--steps", "100000")["us_per_step"]


def _network(site: Site) -> Iterator[Ratio]:
    task = make_task("ramp", site)
    network_s, rule_s = (
        cpu_s(partial(simulate, task, policy, capacity_kwh=100), 11)
        for policy in ("learned", "mlserrc")
    )
    yield Ratio.of_times("a year under the network", network_s, "mlserrc", rule_s, 4)


def _envs(peers: Peers, site: Site) -> Iterator[Ratio]:
    actions = np.random.default_rng(0).normal(0, 0.05, (100_000, 1)).astype(np.float32)
    env = gym.make("bessgym/Ramp-v1", site=site)
    envs = gym.make_vec("bessgym/Ramp-v1", 1024, site=site)
    env.reset(seed=0)
    envs.reset(seed=0)

    def step_one() -> None:
        for action in actions:
            if env.step(action)[3]:
                env.reset()

    def step_all() -> None:
        for step in range(2880):
            envs.step(actions[step : step + 1024])

    def step_and_read() -> None:
        for step in range(2880):
            envs.step(actions[step : step + 1024])[4]["soc"]

    peer_ns = _cartpole_ns(peers)
    one_ns, all_ns = 1e9 * cpu_s(step_one) / len(actions), 1e9 * cpu_s(step_all) / (2880 * 1024)
    yield Ratio.of_steps("env.step through gym.make", one_ns, "CartPole", peer_ns, 1)
    yield Ratio.of_steps("1024 vector envs, per env", all_ns, "CartPole", peer_ns, 150)
    read_ns = 1e9 * cpu_s(step_and_read) / (2880 * 1024)
    yield Ratio.of_steps("the same, with every info read", read_ns, "CartPole", peer_ns, 50)


def _start_up() -> Iterator[Ratio]:
    everything = (
        "import bessgym, gymnasium; from bessgym.sizing import size;"
        "site = bessgym.sample('ramp').rows(0, 2880); size('ramp', site, workers=1).recommended;"
        "env = gymnasium.make('bessgym/Ramp-v1', site=site); env.reset(); env.step([0.0])"
    )
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (fresh_process(everything, NUMBA_CACHE_DIR=cache)["cpu_s"] for _ in range(2))
    yield Ratio.of_limit("first compilation", cold - warm, 60, "s")
    yield Ratio.of_limit("bessgym --help", fresh_command("--help")["cpu_s"], 1, "s")


BENCHMARKS = {
    "ramp": measure,
    "ramp_study": study_benchmark.measure,
    "module": module_benchmark.measure,
    "fleet": fleet_benchmark.measure,
}
