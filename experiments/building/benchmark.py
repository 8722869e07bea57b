"""The building task's speed, on its sample."""

from collections.abc import Iterator

from bessgym.experiments.benchmarks.timing import Peers, Ratio, cpu_s, sample_study
from bessgym.site.samples import sample
from bessgym.sizing.building.probabilistic import estimate


def measure(peers: Peers) -> Iterator[Ratio]:
    site = sample("building")
    yield Ratio.of_limit("the probabilistic method", cpu_s(lambda: estimate(site)), 1, "s")
    yield from sample_study(peers, "building")


BENCHMARKS = {"building": measure}
