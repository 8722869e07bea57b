"""Who runs which row, and when.

The recommendation needs only the first row of each causal policy. So those rows come first, and
this process then works on the recommendation while the others finish the table.
"""

import pickle
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Self

from bessgym.cores import can_fork
from bessgym.policies.rule import Rule
from bessgym.sizing.results import SizeResult
from bessgym.sizing.study import Job, Study
from bessgym.sizing.workers.errands import Errands, Finished
from bessgym.sizing.workers.outcome import Outcome, may_travel
from bessgym.sizing.workers.process import Forked, Fresh, Worker
from bessgym.sizing.workers.spare import LENDER

# On Windows, Ctrl-C does not end a wait.
WAKE_S = 0.2


class Team:
    """This process and its workers, of which `cores` work at once.

    `meanwhile` is called with the rows that the recommendation needs, if others are still to come.
    """

    def __init__(
        self,
        study: Study[Any],
        jobs: Sequence[Job],
        cores: int,
        meanwhile: Callable[[list[SizeResult]], None] | None = None,
    ) -> None:
        self._study, self._jobs, self._cores = study, jobs, cores
        self._needed = _needed_for_advice(jobs)
        is_quick = all(each.policy.compiled for at in self._needed if (each := jobs[at].candidate))
        self._meanwhile = meanwhile if is_quick and self._needed else None
        self._open = sorted(
            (place for place, job in enumerate(jobs) if may_travel(job)), key=self._urgency
        )
        """The jobs that anyone may take, in the order in which workers do."""
        works: Any = {place: partial(Outcome.of, study, jobs[place]) for place in self._open}
        self._errands = Errands[Outcome](works, (study.task, *study.tuning_tasks))
        self._forks = can_fork()
        self._own = set(range(len(jobs))) - set(self._open)
        self._done: dict[int, Finished[Outcome] | Exception] = {}
        self._workers: list[Worker] = []
        self._threads: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._busy, self._waiting = 0, False

    def _urgency(self, place: int) -> tuple[bool, bool, int]:
        """What the recommendation waits for comes first and, within that, what is likely long."""
        candidate, later = self._jobs[place].candidate, bool(self._meanwhile)
        policy = candidate.policy if candidate else None
        plans = policy is None or policy.kind in ("mpc", "optimum")
        is_tuned = candidate and candidate.tuned
        tuned = policy.tunables(self._study.task) if is_tuned and isinstance(policy, Rule) else ()
        waits = later and place not in self._needed and not self._jobs[place].is_longest
        return waits, not plans, -len(tuned)

    def __enter__(self) -> Self:
        try:
            # Without workers, this process runs every job.
            with suppress(OSError, pickle.PicklingError, TypeError, AttributeError):
                self._hire()
            for worker in self._workers:
                thread = threading.Thread(target=self._supply, args=(worker,), daemon=True)
                thread.start()
                self._threads.append(thread)
        except BaseException:
            self.__exit__()
            raise
        return self

    def _hire(self) -> None:
        count = min(self._cores - 1, len(self._open), len(self._jobs) - 1)
        if count and self._forks:
            # Forks are cheap, so one more stands in while this process waits for a row.
            for _ in range(count + (len(self._open) > self._cores)):
                self._workers.append(Forked(self._errands))
        elif count and sys.executable and not getattr(sys, "frozen", False):
            pickled = pickle.dumps(self._errands, pickle.HIGHEST_PROTOCOL)
            for _ in range(count):
                self._workers.append(Fresh(pickled))

    def __exit__(self, *error: Any) -> None:
        with self._changed:
            self._open.clear()
            self._changed.notify_all()
        for worker in self._workers:
            worker.kill()
        for thread in self._threads:
            thread.join()
        for worker in self._workers:
            worker.close()

    def _supply(self, worker: Worker) -> None:
        """Hand a worker one job after another. One that it cannot finish falls to this process."""
        is_alive = worker.start()
        while is_alive:
            with self._changed:
                self._changed.wait_for(lambda: not self._open or self._has_free_core())
                if not self._open:
                    return
                place = self._open.pop(0)
                self._busy += 1
            worker.send(place)
            is_alive = (packed := worker.receive()) is not None
            outcome = self._errands.unpack(packed)
            with self._changed:
                if outcome:
                    self._done[place] = outcome
                else:
                    self._own.add(place)
                self._busy -= 1
                self._changed.notify_all()

    def _has_free_core(self) -> bool:
        rests = self._waiting and self._own_next() is None and not self._can_advise()
        return self._busy + (not rests) < self._cores

    def _can_advise(self) -> bool:
        return bool(self._meanwhile) and all(place in self._done for place in self._needed)

    def _own_next(self) -> int | None:
        """In the table's order, so that rows are reported soon. None that would hold advice up."""
        allowed = (at for at in self._open if at in self._needed or not self._meanwhile)
        return min([*self._own, *allowed], default=None)

    def row(self, place: int) -> SizeResult:
        """Work, or wait, until this row is finished. Rows must be asked for in their order."""
        while work := self._next_work(place):
            work()
        if isinstance(outcome := self._done[place], Exception):
            raise outcome
        return outcome.delivered().add_to(self._study)

    def _next_work(self, wanted: int) -> Callable[[], None] | None:
        with self._changed:
            while wanted not in self._done:
                if (place := self._own_next()) is not None:
                    (self._own if place in self._own else self._open).remove(place)
                    return lambda: self._run(place)
                if self._can_advise():
                    return self._advise
                if not self._waiting:
                    self._waiting = True
                    self._changed.notify_all()
                self._changed.wait(WAKE_S)
                self._waiting = False
        return None

    def _run(self, place: int) -> None:
        outcome: Finished[Outcome] | Exception
        try:
            with self._lending():
                outcome = Finished(Outcome.of(self._study, self._jobs[place]))
        except Exception as error:  # it is raised in its turn
            outcome = error
        with self._changed:
            self._done[place] = outcome

    @contextmanager
    def _lending(self, allowed: bool = True) -> Iterator[None]:
        """The threads that supply workers hold no lock that a further fork would need."""
        before = LENDER.set(self._lend if allowed and self._forks else None)
        try:
            yield
        finally:
            LENDER.reset(before)

    @contextmanager
    def _lend(self, wanted: int) -> Iterator[int]:
        with self._changed:
            cores = max(min(wanted, self._cores - 1 - self._busy), 0)
            self._busy += cores
        try:
            yield cores
        finally:
            with self._changed:
                self._busy -= cores
                self._changed.notify_all()

    def _advise(self) -> None:
        meanwhile, self._meanwhile = self._meanwhile, None
        needed = (self._done[place] for place in self._needed)
        rows = [each.value.row for each in needed if isinstance(each, Finished)]
        if meanwhile and len(rows) == len(self._needed):
            with self._lending(all(may_travel(self._jobs[place]) for place in self._needed)):
                meanwhile(rows)

    def finished(self, first: int) -> list[SizeResult]:
        """The rows from `first` on that are finished, although one before them may not be."""
        outcomes = (self._done.get(place) for place in range(first, len(self._jobs)))
        return [each.value.add_to(self._study) for each in outcomes if isinstance(each, Finished)]


def _needed_for_advice(jobs: Sequence[Job]) -> list[int]:
    """With the rows that stand between them, so that all are reported before it starts."""
    first: dict[str, int] = {}
    for place, job in enumerate(jobs):
        if job.candidate and not job.candidate.policy.foresight:
            first.setdefault(job.candidate.name, place)
    leading = enumerate(jobs[: max(first.values(), default=-1) + 1])
    return [
        at for at, job in leading if not job.candidate or job.candidate.policy.kind != "optimum"
    ]
