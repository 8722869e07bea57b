import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import bessgym
from bessgym.experiments.fleet import pools
from bessgym.experiments.fleet import run as fleet_run
from bessgym.experiments.fleet.summary import holding_size
from bessgym.sizing import size
from cases.ramp import site

ROOT = Path(__file__).parents[2]
HEAD = 'task = "ramp"\npolicy = ["mlserrc(window=5)"]\n'
TUNED = ("--policy", "mlserrc", "--set", "battery=ideal")


def write_fleet(folder, count, more=""):
    (folder / "plants").mkdir()
    for number in range(count):
        site(days=2, seed=number).frame.to_parquet(folder / "plants" / f"p{number:03}.parquet")
    (folder / "fleet.toml").write_text(f'{HEAD}sites = ["plants/*.parquet"]\n{more}')
    return folder / "fleet.toml"


@pytest.fixture
def serial(cli, tmp_path):
    def run(study, out="serial", *more):
        code, text, err = cli(
            "size", "--study", study, "--out", tmp_path / out, "--workers", 1, "--json", *more
        )
        return code, text and json.loads(text), err

    return run


def heed_ctrl_c():
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background job inherits "ignore"


def start(study, out, *flags, stderr=subprocess.DEVNULL):
    command = [
        sys.executable,
        "-m",
        "bessgym",
        "size",
        "--study",
        study,
        "--out",
        out,
        "--json",
        *flags,
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": stderr}
    return subprocess.Popen(
        list(map(str, command)), cwd=ROOT, text=True, preexec_fn=heed_ctrl_c, **pipes
    )


def wait_for(folder, pattern, count, process):
    while len(found := list(folder.glob(pattern))) < count:
        assert process.poll() is None
        time.sleep(0.02)
    return found


HELD_RULE = """
import os, pathlib, time
from bessgym.policies import MLSERRC

class Held(MLSERRC):
    def controller(self, task, size=None):
        gate = pathlib.Path(GATE)
        while gate.exists() and not ("p000" in task.site.name or "p001" in task.site.name):
            gate.with_name(f"{os.getpid()}.held").touch()
            time.sleep(0.02)
        return super().controller(task, size)

rule = Held()
"""
HELD = ("--policy", "held:rule")


@pytest.fixture
def gate(tmp_path, monkeypatch):
    """While this file exists, only two sites can finish, so a stop always comes in mid-run."""
    (gate := tmp_path / "gate").touch()
    (tmp_path / "held.py").write_text(HELD_RULE.replace("GATE", repr(str(gate))))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    yield gate
    gate.unlink(missing_ok=True)
    sys.modules.pop("held", None)


def test_each_row_is_that_of_a_study_of_its_own(tmp_path, serial):
    code, found, _ = serial(write_fleet(tmp_path, 2, "seeds = [0, 4]"), "serial", *TUNED)
    rows = [r for r in found["results"] if r["site"].endswith("p001.parquet") and r["seed"] == 4]
    alone = size(
        "ramp",
        bessgym.read(tmp_path / "plants/p001.parquet"),
        policies=["mlserrc"],
        seed=4,
        battery="ideal",
    )
    assert (code, len(found["results"])) == (0, 8)
    assert [row["capacity_kwh"] for row in rows] == alone.table["capacity_kwh"].tolist()
    assert serial(tmp_path / "serial" / "study.toml", "again")[1]["results"] == found["results"]


def test_one_bad_site_is_reported_and_stops_no_other(tmp_path, serial):
    study = write_fleet(tmp_path, 3)
    (tmp_path / "plants/p001.parquet").write_bytes(b"PAR1 cut short")
    code, found, err = serial(study)
    assert (code, list(found["errors"])) == (1, ["plants/p001.parquet"])
    assert len({row["site"] for row in found["results"]}) == 2
    assert err.splitlines()[-1].startswith("error: plants/p001.parquet: ")


def test_only_unchanged_work_is_reused(tmp_path, serial):
    study = write_fleet(tmp_path, 3)
    first = serial(study)[1]
    _, again, err = serial(study)
    assert "0 units were computed, and 3" in err
    assert again == first
    site(days=2, seed=9).frame.to_parquet(tmp_path / "plants/p000.parquet")
    assert "1 units were computed, and 2" in serial(study)[2]
    assert "3 units were computed" in serial(study, "serial", "--set", "ramp_limit=0.11")[2]
    for unit in (tmp_path / "serial").glob("units/*.json"):
        unit.write_text(unit.read_text()[:100])
    assert "3 units were computed" in serial(study)[2]


def test_a_full_disk_loses_nothing_that_was_finished(tmp_path, serial, monkeypatch):
    study, real, written = write_fleet(tmp_path, 3), fleet_run.json_text, []

    def filling(content):
        written.append(content)
        if len(written) == 3:
            raise OSError(28, "No space left on device")
        return real(content)

    monkeypatch.setattr(fleet_run, "json_text", filling)
    code, _, err = serial(study)
    assert code == 2
    assert "No space left" in err
    assert "1 units were computed, and 2" in serial(study)[2]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "kill"])
def test_after_a_stop_the_same_command_ends_with_the_serial_results(tmp_path, serial, gate, stop):
    study, out = write_fleet(tmp_path, 6), tmp_path / "out"
    with start(study, out, "--workers", 2, *HELD) as process:
        try:
            wait_for(out, "units/[!.]*.json", 2, process)
            wait_for(tmp_path, "*.held", 2, process)
            process.send_signal(stop)
            assert process.communicate(timeout=120)[0] == ""  # it also waits for the workers to end
        finally:
            gate.unlink()
    _, resumed, err = serial(study, "out", *HELD)
    assert "4 units were computed, and 2" in err
    assert resumed == serial(study, "serial", *HELD)[1]


DYING_RULE = """
import os, pathlib
from bessgym.policies import MLSERRC

class Dying(MLSERRC):
    def controller(self, task, size=None):
        mark = pathlib.Path(__file__).with_suffix(".died")
        if "p001" in task.site.name or ("p002" in task.site.name and not mark.exists()):
            if "p002" in task.site.name:
                mark.touch()
            os._exit(9)
        return super().controller(task, size)

rule = Dying()
"""


def test_a_lost_local_worker_costs_only_the_site_that_always_kills_it(tmp_path, monkeypatch):
    (tmp_path / "dying.py").write_text(DYING_RULE)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    process = start(
        write_fleet(tmp_path, 4), tmp_path / "out", "--workers", 2, "--policy", "dying:rule"
    )
    found = json.loads(process.communicate(timeout=600)[0])
    assert (process.returncode, list(found["errors"])) == (1, ["plants/p001.parquet"])
    assert len({row["site"] for row in found["results"]}) == 3
    assert (tmp_path / "dying.died").exists()


def test_dask_finishes_with_a_worker_killed_and_matches_a_serial_run(tmp_path, serial, gate):
    distributed = pytest.importorskip("distributed")
    study, out = write_fleet(tmp_path, 6), tmp_path / "out"
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **loopback) as cluster:
        process = start(study, out, "--scheduler", cluster.scheduler_address, *HELD)
        busy_worker = int(wait_for(tmp_path, "*.held", 1, process)[0].stem)
        os.kill(busy_worker, signal.SIGKILL)
        gate.unlink()
        found = json.loads(process.communicate(timeout=600)[0])
    assert process.returncode == 0
    assert found == serial(study, "serial", *HELD)[1]


CLUSTER = """
import asyncio, distributed

async def main():
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(port=0, dashboard=False, **loopback) as scheduler:
        async with distributed.Worker(scheduler.address, nthreads=2, dashboard=False, **loopback):
            print(scheduler.address, flush=True)
            await scheduler.finished()

asyncio.run(main())
"""


def test_a_lost_scheduler_ends_in_one_message_and_loses_no_finished_unit(tmp_path, serial, gate):
    pytest.importorskip("distributed")
    study, out, pipe = write_fleet(tmp_path, 3), tmp_path / "out", subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", CLUSTER], stdout=pipe, text=True) as cluster:
        try:
            address = cluster.stdout.readline().strip()
            process = start(study, out, "--scheduler", address, *HELD, stderr=pipe)
            wait_for(out, "units/[!.]*.json", 2, process)
        finally:
            cluster.kill()
    text, err = process.communicate(timeout=120)
    assert (process.returncode, text) == (2, "")
    (message,) = [line for line in err.splitlines() if not line.startswith("[")]  # but progress
    assert message.startswith(f"error: The Dask scheduler at {address} was lost.")
    gate.unlink()
    assert "1 units were computed, and 2" in serial(study, "out", *HELD)[2]


def test_units_that_arrived_just_before_the_loss_are_stored(tmp_path, serial, monkeypatch):
    class Failing(pools.Serial):
        workers, submitted = 2, 0

        def submit(self, *arguments):
            self.submitted += 1
            if self.submitted == 3:
                raise pools.LostSchedulerError("lost")
            return super().submit(*arguments)

    study = write_fleet(tmp_path, 3)
    with monkeypatch.context() as patch:
        patch.setattr(pools, "Serial", Failing)
        assert serial(study)[0] == 2
    assert "1 units were computed, and 2" in serial(study)[2]


@pytest.mark.parametrize(("platform", "most"), [("win32", 61), ("linux", 128)])
@pytest.mark.parametrize("asked", [None, 128])
def test_a_pool_has_no_more_workers_than_windows_allows(monkeypatch, platform, most, asked):
    monkeypatch.setattr(pools, "sys", SimpleNamespace(platform=platform, modules={}))
    monkeypatch.setenv("PYTHON_CPU_COUNT", "128")
    monkeypatch.setattr(pools, "ProcessPoolExecutor", lambda workers, *_: workers)
    pool = pools.pool_for(asked, None)
    assert (pool.workers, pool._pool) == (most, most)


def test_the_size_that_holds_in_nine_years_of_ten():
    assert holding_size([5, 1, 9, 3, 7, 2, 8, 4, 10, 6]) == 9
    assert holding_size([*range(1, 20), np.inf]) == 18
    assert holding_size([3, 1, 2]) == 3


def test_years_are_sized_apart_and_a_part_year_is_left_out(tmp_path, serial):
    index = pd.date_range("2021-01-01", "2023-03-01", freq="h", name="time")
    swing = np.where(index.year == 2022, 400, 200)
    pd.DataFrame({"wind_kw": 500 + swing * (index.hour % 12 < 6)}, index).to_parquet(
        tmp_path / "w.parquet"
    )
    text = '[[sites]]\ndata = "w.parquet"\nrated_kw = 1000\nset = { limit_period_s = 3600 }'
    (study := tmp_path / "fleet.toml").write_text(
        f'task = "ramp"\npolicy = "epri(kp=1)"\nby_year = true\n{text}'
    )
    found = serial(study)[1]
    yearly = {
        row["year"]: row["capacity_kwh"] for row in found["results"] if row["target"] == 0.985
    }
    assert list(yearly) == [2021, 2022]
    assert found["sites"][0]["holds_kwh"] == yearly[2022] > yearly[2021]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('sites = ["nowhere/*.csv"]', "No file matches"),
        ('sites = [{ data = "a.csv" }, { data = "a.csv" }]', "its own name"),
        ('sites = [{ data = "a.csv", rated = 1 }]', "rated_kw"),
        ("seeds = [1]", "sites or data"),
    ],
)
def test_a_bad_fleet_exits_2(tmp_path, serial, text, message):
    (tmp_path / "fleet.toml").write_text(HEAD + text)
    code, _, err = serial(tmp_path / "fleet.toml")
    assert code == 2
    assert message in err
