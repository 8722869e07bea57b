"""The firming task's speed, on the peers' own seeded input."""

from collections.abc import Iterator

from bessgym.experiments.benchmarks.timing import (
    MINUTES_A_YEAR,
    Peers,
    Ratio,
    cpu_s,
    peer_site,
    sample_study,
)
from bessgym.sizing.firming.d_ratio_grid import Grid, even_sizes
from bessgym.tasks.base import make_task
from bessgym.tasks.firming.task import SIZE_RANGE_H


def measure(peers: Peers) -> Iterator[Ratio]:
    site = peer_site(peers)
    task = make_task("firming", site)
    sizes_kwh = even_sizes(*(hours * task.rated_kw for hours in SIZE_RANGE_H))
    Grid.search(task, sizes_kwh[:1])  # compiles whatever is not yet cached
    peer_s = 2 * MINUTES_A_YEAR * peers.simses_ns() / 1e9
    ours_s = cpu_s(lambda: Grid.search(task, sizes_kwh).to_dict(), 1, warm=False)
    yield Ratio.of_times("30 × 11 sizes and d, a year", ours_s, "simses, two years", peer_s, 1)
    yield from sample_study(peers, "firming")


BENCHMARKS = {"firming": measure}
