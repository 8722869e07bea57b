"""The whole ramp study, over one year and over twenty."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from bessgym.experiments.benchmarks.timing import (
    Peers,
    Ratio,
    fresh_command,
    fresh_process,
    peer_site,
)


def measure(peers: Peers) -> Iterator[Ratio]:
    """Each is a process of its own on one core, which imports bessgym and reads the file."""
    with tempfile.TemporaryDirectory() as folder:
        file = str(Path(folder, "pv.parquet"))
        peer_site(peers).frame.to_parquet(file)
        study = "size", "ramp", file, "--rated-kw", "1000", "--workers", "1"
        fresh_command(*study)  # compiles whatever is not yet cached
        peer_s = peers.run("pysam", "smoother")["cpu_s"]
        rows = fresh_process(
            "import bessgym; from bessgym.sizing import size;"
            f"size('ramp', bessgym.read({file!r}, rated_kw=1000), workers=1).table"
        )
        one, twenty = fresh_command(*study), fresh_command(*study, "--set", "years=20")
    peer = "PySAM's smoother"
    yield Ratio.of_times("the table of a ramp year", rows["cpu_s"], peer, peer_s, 0.1)
    yield Ratio.of_times("size ramp, with its recommendation", one["cpu_s"], peer, peer_s, 0.2)
    yield Ratio.of_limit("its peak memory", one["peak_gb"], 1, "GB")
    yield Ratio.of_times("the same with years=20", twenty["cpu_s"], "one year", one["cpu_s"], 4)
    yield Ratio.of_limit("its peak memory", twenty["peak_gb"], 1, "GB")
