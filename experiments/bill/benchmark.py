"""The bill task's speed, on its sample."""

import json
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from bessgym.envs.simulate import simulate
from bessgym.experiments.benchmarks.timing import Peers, Ratio, cpu_s, sample_study
from bessgym.site.samples import sample
from bessgym.tasks.base import make_task


def measure(peers: Peers) -> Iterator[Ratio]:
    """Both shave the peaks of the sample's load with 60 kWh and 30 kW, with ageing."""
    site, size = sample("bill"), {"capacity_kwh": 60, "power_kw": 30}
    task = make_task("bill", site)
    with TemporaryDirectory() as folder:
        load = Path(folder, "load.json")
        load.write_text(json.dumps(task.rows["load_kw"].tolist()))
        command = ["-P", str(Path(__file__).with_name("pysam_year.py")), str(load)]
        peer_ns = 1e9 * float(peers.output(*command)) / len(task.rows)
    for what, bound in (("a year, from a built task", task), ("a year, from a Site", "bill")):
        ours_s = cpu_s(lambda t=bound: simulate(t, "peak-shaving", site, **size).metrics)  # type: ignore[misc, arg-type]
        yield Ratio.of_steps(what, 1e9 * ours_s / len(task.rows), "PySAM", peer_ns, 200)


BENCHMARKS = {"bill": measure, "bill-study": lambda peers: sample_study(peers, "bill")}
