"""The microgrid task's speed: a step beside the microgrids package, and the whole study."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bessgym.envs.simulate import simulate
from bessgym.experiments.benchmarks.timing import MINUTES_A_YEAR, Peers, Ratio, cpu_s, sample_study
from bessgym.site.site import Site
from bessgym.tasks.base import make_task


def measure(peers: Peers) -> Iterator[Ratio]:
    series = {
        "pv_kw": 1000 * np.array(peers.common.pv_series(MINUTES_A_YEAR)),
        "load_kw": 1000 * np.array(peers.common.load_series(MINUTES_A_YEAR)),
    }
    index = pd.date_range("2025-01-01", periods=MINUTES_A_YEAR, freq="min")
    # The peer's own plant and rule: a year of minutes, with 2000 kWh that follow the load.
    site = Site.from_frame(pd.DataFrame(series, index))
    task = make_task("microgrid", site, {"years": 1, "step_s": 60})
    peer_ns = 1e3 * peers.run("microgrids")["us_per_step"]
    run_s = cpu_s(lambda: simulate(task, "opc1", capacity_kwh=2000).metrics, 11)
    ours_ns = 1e9 * run_s / task.total_steps
    yield Ratio.of_steps("simulate microgrid, per step", ours_ns, "microgrids", peer_ns, 20)
    yield from sample_study(peers, "microgrid")


BENCHMARKS = {"microgrid": measure}
