"""The same numbers on a processor with the narrowest vectors, and without fused multiply-add."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import bessgym
from cases import case_of

CHILD = """
import pickle, sys
sys.path[:0] = sys.argv[1:3]
import test_vector_width
sys.stdout.buffer.write(pickle.dumps(test_vector_width.results()))
"""


def results():
    site, sizes = case_of("ramp").site(days=3), [20, 35, 50, 80, 130, 400]
    found = []
    for policy in ("lse", "learned"):
        runs = bessgym.sweep("ramp", policy, site, capacity_kwh=sizes, battery="sony-lfp")
        runs.append(bessgym.simulate("ramp", policy, site, capacity_kwh=50, battery="sony-lfp"))
        found += [run.metrics for run in runs]
    return found


def test_results_do_not_depend_on_the_processors_vectors():
    here, plainest = Path(__file__).parent, {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-c", CHILD, here, here.parent]
    child = subprocess.run(command, env=os.environ | plainest, capture_output=True, check=True)
    assert pickle.loads(child.stdout) == results()
