"""A study on several cores is the study on one."""

import json
import os
import pickle
import subprocess
import sys
import threading
import warnings
from contextlib import nullcontext
from contextvars import copy_context
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from bessgym import InputError, cores
from bessgym.policies import MLSERRC
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.sizing import StudyInterrupted, size
from bessgym.sizing.ramp.study import RampStudy
from bessgym.sizing.recommend.choice import Chooser
from bessgym.sizing.size import jobs_of, study_of
from bessgym.sizing.study import Candidate, Job
from bessgym.sizing.workers import team
from bessgym.sizing.workers.errands import Errands
from bessgym.sizing.workers.outcome import Outcome, may_travel
from bessgym.sizing.workers.spare import LENDER, on_spare_cores
from bessgym.tasks.base import make_task
from cases import case_of, ramp
from promises.public import BUILT_IN_TASKS

forks = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks its workers")
ROWS = ["mlserrc(window=5)", "mlserrc(window=9)", "lp"]


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    """Under xdist a test has a thread beside it, which only waits for the next test."""
    monkeypatch.setattr(team, "can_fork", lambda: sys.platform == "linux")


@pytest.fixture(scope="module")
def task():
    return make_task("ramp", ramp.site(days=2))


def whole(task, policies, workers):
    calls = []
    sizing = size(
        task,
        policies=policies,
        workers=workers,
        progress=lambda *told: calls.append(told),
        on_row=lambda row: calls.append(row.title),
    )
    tables = [(table.title, table.cells) for table in sizing.tables]
    return json.dumps(sizing.to_dict(), default=str), tables, sizing.columns, calls


def with_rows(monkeypatch, before):
    """Call `before(study, candidate, in_worker)` at the start of each row."""
    row, parent = RampStudy.row, os.getpid()

    def patched(study, candidate, goal):
        before(study, candidate, os.getpid() != parent)
        return row(study, candidate, goal)

    monkeypatch.setattr(RampStudy, "row", patched)


@forks
@pytest.mark.parametrize("name", ["ramp", "hybrid", "bill"])
def test_results_and_callbacks_do_not_depend_on_the_workers(name):
    case = case_of(name)
    task = case.task(name, case.fair_play.site(), **case.fair_play.settings)
    policies = [as_policy(task.default_policy, task), "learned", "lp"]
    assert whole(task, policies, 1) == whole(task, policies, 3)


@pytest.mark.parametrize("name", BUILT_IN_TASKS)
def test_every_built_in_policy_may_go_to_a_worker(name):
    task = case_of(name).task(name)
    for policy in (as_policy(each, task) for each in [*policy_names(task), "mpc"]):
        getattr(policy, "moves", None)  # as after a run
        assert may_travel(Job("", None, Candidate(policy))), policy.name


def test_a_fresh_interpreter_gives_a_row_that_refers_to_our_own_data(task):
    study = study_of(task, None, 0, None, None)
    job = jobs_of(study, ["lp"], None)[0]
    errands = Errands({0: partial(Outcome.of, study, job)}, [task])
    worker = team.Fresh(pickle.dumps(errands))
    try:
        assert worker.start()
        worker.send(0)
        outcome = errands.unpack(worker.receive()).value
    finally:
        worker.kill()
        worker.close()
    assert outcome.row.run.task.rows is task.rows
    assert outcome.row.run.task.site is task.site
    assert outcome.row.to_dict() == job.run().to_dict()
    assert (outcome.notes, outcome.details) == (study.notes, study.details)


def test_without_fork_a_study_ends_alike(task, monkeypatch):
    monkeypatch.setattr(team, "can_fork", lambda: False)
    assert whole(task, ROWS, 2) == whole(task, ROWS, 1)


@forks
def test_a_users_policy_runs_here_and_as_often_as_on_one_core(task):
    class Counting(MLSERRC):
        def controller(self, task, size=None):
            calls.append(size)
            return super().controller(task, size)

    calls = []
    one = whole(task, [Counting(), *ROWS], 1), list(calls)
    calls.clear()
    assert (whole(task, [Counting(), *ROWS], 2), calls) == one
    function = as_policy(lambda obs: np.zeros(1), task)
    assert not may_travel(Job("", None, Candidate(function)))


@forks
def test_notes_and_warnings_of_rows_come_in_the_tables_order(task, monkeypatch):
    def noting(study, candidate, in_worker):
        study.notes.append(candidate.policy.reference)
        study.details[candidate.name] = in_worker
        warnings.warn(f"from {candidate.name}", stacklevel=1)

    with_rows(monkeypatch, noting)
    with pytest.warns(UserWarning, match="from") as caught:
        one, two = (size(task, policies=ROWS, workers=workers) for workers in (1, 4))
    assert len(caught) == 10
    assert one.notes == two.notes
    assert list(one.details) == list(two.details)


@forks
@pytest.mark.parametrize("fault", [lambda: os._exit(9), lambda: 1 / 0], ids=["dies", "raises"])
def test_a_row_that_a_worker_loses_is_run_here(task, monkeypatch, fault):
    expected = whole(task, ROWS, 1)
    with_rows(monkeypatch, lambda study, candidate, in_worker: in_worker and fault())
    assert whole(task, ROWS, 3) == expected


@forks
def test_an_error_comes_in_its_turn(task, monkeypatch):
    def refusing(study, candidate, in_worker):
        if candidate.policy.kind == "optimum" or candidate.policy.window == 9:
            raise InputError(f"no {candidate.name}")

    with_rows(monkeypatch, refusing)
    rows = []
    with pytest.raises(InputError, match="no mlserrc"):
        size(task, policies=ROWS, workers=3, on_row=rows.append)
    assert len(rows) == 1


@forks
def test_ctrl_c_keeps_the_finished_rows_and_ends_a_busy_worker(task, monkeypatch):
    hired, hire = [], team.Forked
    monkeypatch.setattr(team, "Forked", lambda answer: hired.append(hire(answer)) or hired[-1])
    never, _ = os.pipe()
    with_rows(monkeypatch, lambda _, each, away: away and each.name == "lp" and os.read(never, 1))

    def interrupt(row):
        if row.labels["target"] == 1:
            raise KeyboardInterrupt

    with pytest.raises(StudyInterrupted) as stopped:
        size(task, policies=ROWS, workers=4, on_row=interrupt)
    assert [row.labels["target"] for row in stopped.value.sizing.results][:3] == [0.985, 0.985, 1]
    assert hired
    assert not any(Path(f"/proc/{worker._pid}").exists() for worker in hired)


@forks
@pytest.mark.parametrize("guesses_right", [True, False])
def test_the_recommendation_is_found_beside_the_last_rows(task, monkeypatch, guesses_right):
    policies = ["epri()", "mlserrc(window=5)", "lp"]
    expected = whole(task, policies, 1)
    choose, leader, choices, (gate, opener) = Chooser.choose, RampStudy.leader, [], os.pipe()

    def choosing(chooser, contenders):
        choices.append(os.write(opener, b"."))
        return choose(chooser, contenders)

    def guessing(study, rows):
        best = leader(study, rows)
        return best if guesses_right or len(rows) > 2 else next(r for r in rows if r is not best)

    monkeypatch.setattr(Chooser, "choose", choosing)
    monkeypatch.setattr(RampStudy, "leader", guessing)
    with_rows(monkeypatch, lambda _, each, away: each.name == "lp" and os.read(gate, 1))
    assert whole(task, policies, 2) == expected
    assert len(choices) == (1 if guesses_right else 2)


@forks
def test_the_parts_of_a_row_come_back_in_order_from_spare_cores(task):
    parent = os.getpid()

    def part(number):
        if number == 4 and os.getpid() != parent:
            os._exit(9)
        return number, os.getpid() != parent, task.rows

    context = copy_context()
    context.run(LENDER.set, lambda wanted: nullcontext(min(wanted, 2)))
    found = context.run(on_spare_cores, [partial(part, number) for number in range(7)], [task])
    assert [number for number, _, _ in found] == list(range(7))
    assert [number for number, was_away, _ in found if was_away] == [1, 2, 5]
    assert all(rows is task.rows for _, _, rows in found)


@forks
def test_a_rival_that_a_spare_core_finishes_is_the_one_that_would_be_finished_here(task):
    sizing = size(task, policies=["mlserrc(window=5)"])
    rival, rival_is_tuned = sizing.advisor.choose().battery, {"mlserrc": False}
    chooser, started = Chooser(study_of(task, None, 0, None, None), 0.9, print), threading.Event()

    def finished():
        with chooser._finishing(rival, rival_is_tuned) as finish:
            if LENDER.get():
                started.wait()
                chooser._finished = None  # only the fork still has it
            found, confident = finish(rival)
        return found.size, found.policy, found.cash.npv, confident, chooser._used

    context = copy_context()
    context.run(LENDER.set, lambda wanted: started.set() or nullcontext(1))
    assert finished() == context.run(finished)


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import bessgym, bessgym.sizing, threading\n"
        "print('once')\n"
        "threading.Thread(target=threading.Event().wait, daemon=True).start()\n"
        "site = bessgym.sample('building').rows(0, 960)\n"
        "bessgym.sizing.size('building', site, policies=['greedy', 'lp'], workers=2)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("once\n", "")


@pytest.mark.parametrize("workers", [0, -1, 1.5, "2", True])
def test_a_count_of_workers_is_checked(task, workers):
    with pytest.raises(InputError, match="whole number from 1 up"):
        size(task, workers=workers)


@pytest.mark.parametrize(
    ("quota", "expected"), [("max 100000", 8), ("150000 100000", 2), ("-1\n100000", 8)]
)
def test_a_containers_quota_bounds_the_cores(tmp_path, monkeypatch, quota, expected):
    (tmp_path / "cpu.max").write_text(quota)
    monkeypatch.delenv("PYTHON_CPU_COUNT")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(cores, "QUOTA_FILES", [[tmp_path / "cpu.max"], [tmp_path / "absent"]])
    assert cores.usable_cores() == expected
