"""The whole ramp study, over one year and over ten."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bessgym.experiments.benchmarks.timing import Peers, Ratio, fresh_command, peer_site
from bessgym.site.site import Site


def measure(peers: Peers) -> Iterator[Ratio]:
    site = peer_site(peers)
    with tempfile.TemporaryDirectory() as folder:

        def study(of: Site) -> dict[str, float]:
            file = Path(folder, "pv.parquet")
            of.frame.to_parquet(file)
            return fresh_command("size", "ramp", str(file), "--rated-kw", "1000", "--workers", "1")

        study(site.rows(0, 20_160))  # compiles whatever is not yet cached
        peer_s = peers.run("pysam", "smoother")["cpu_s"]
        one, ten = study(site), study(peer_site(peers, 10))
    yield Ratio.of_times("size ramp, one year", one["cpu_s"], "PySAM's smoother", peer_s, 0.25)
    yield Ratio.of_limit("its peak memory", one["peak_gb"], 1, "GB")
    yield Ratio.of_times("size ramp, ten years", ten["cpu_s"], "one year", one["cpu_s"], 12)
