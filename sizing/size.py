"""The main job: the best size under each policy, beside the optimum."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext, suppress
from numbers import Integral
from typing import Any

from bessgym.cores import usable_cores
from bessgym.envs.agent import Agent
from bessgym.envs.control import WIDE_BATCH, Policy
from bessgym.errors import InputError
from bessgym.policies.catalogue import as_policy, entries, leaves_parameters_open, policy_names
from bessgym.policies.fitted import Fitted
from bessgym.policies.rule import Rule
from bessgym.registry import task_entry
from bessgym.site.site import Site
from bessgym.sizing.facts import SizingCaution, SizingNote
from bessgym.sizing.fair_play import mark_beaten, withhold_ratios
from bessgym.sizing.fitted.outcome import compare_with_rules
from bessgym.sizing.fitted.rows import rules_to_compare
from bessgym.sizing.recommend.advisor import CONFIDENCE, Advisor, check_confidence
from bessgym.sizing.results import SizeResult, Sizing
from bessgym.sizing.study import Candidate, Job, Study
from bessgym.sizing.workers.team import Team
from bessgym.tasks.base import Task, make_task
from bessgym.tasks.size import Size
from bessgym.units import duration_text, significant

Progress = Callable[[str, int, int], None]
"""Called with what is about to be done, the jobs done so far, and their number."""
# About as many whole runs as a sweep costs, since most of its runs stop early.
RUNS_PER_ROW = 15
# The same for a policy that runs many sizes side by side.
PASSES_PER_ROW = 4


class StudyInterrupted(KeyboardInterrupt):
    """Ctrl-C during `size`.

    Parameters
    ----------
    sizing : Sizing
        The rows that were finished, with no recommendation. It is kept as `sizing`.
    """

    def __init__(self, sizing: Sizing) -> None:
        super().__init__(sizing.answer)
        self.sizing = sizing


def size(
    task: str | Task[Any],
    site: Site | None = None,
    *,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    tune_on: Sequence[Site] | None = None,
    min_kwh: float | None = None,
    max_kwh: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    confidence: float = CONFIDENCE,
    on_row: Callable[[SizeResult], None] | None = None,
    wrappers: Sequence[Any] = (),
    workers: int | None = 1,
    **settings: Any,
) -> Sizing:
    """Size a task's storage under each policy, beside the perfect-foresight optimum.

    Parameters
    ----------
    task : str or Task
        A registered task's name.
    site : Site, optional
        The data; by default the task's built-in sample.
    policies : sequence or mapping, optional
        Anything that `simulate` takes; by default every built-in policy. A rule given by its bare
        name or its class is tuned. Any other policy runs as it is. A mapping gives their names.
    tune_on : sequence of Site, optional
        The data that rules are tuned on; by default `site` itself, which flatters them.
    min_kwh, max_kwh : float, optional
        The range of nameplate energies to try [kWh]; by default the task's own.
    seed : int
        Seeds the tuner, and any noise in forecasts.
    progress : callable, optional
        Called with what is about to be done, the jobs done so far, and their number.
    confidence : float
        The chance that the recommended design passes in a new weather year. Zero adds no margin.
    on_row : callable, optional
        Called with each row as it is finished.
    wrappers : sequence
        As for `simulate`. They hold for your own models and functions, and for no built-in policy.
    workers : int or None
        How many cores to use; None is every one that this process may. The results are the same,
        and `progress` and `on_row` are called in the same order.
    **settings
        Settings of the task, such as `project={"years": 20}`.

    Returns
    -------
    Sizing
        The `recommended` design, one row per policy and goal, and what they rest on.

    Raises
    ------
    StudyInterrupted
        On Ctrl-C. It is a `KeyboardInterrupt` whose `sizing` holds the finished rows.
    """
    check_confidence(confidence)
    cores = cores_of(workers)
    study = study_of(make_task(task, site, settings), tune_on, seed, min_kwh, max_kwh)
    early: list[Advisor] = []

    def advise(first_rows: list[SizeResult]) -> None:
        with suppress(Exception):  # it comes again, to whoever asks for the recommendation
            advisor = Advisor(study, first_rows, study.leader(first_rows), confidence)
            _ = advisor.recommendation
            early.append(advisor)

    jobs = jobs_of(study, entries(policies, wrappers), progress)
    rows = run_jobs(study, jobs, progress, on_row, cores=cores, meanwhile=advise)
    sizing = concluded(study, rows, confidence)
    if early and sizing.advisor:
        sizing.advisor.adopt(early[0])
    return sizing


def cores_of(workers: Any) -> int:
    if workers is None:
        return usable_cores()
    if isinstance(workers, bool) or not isinstance(workers, Integral) or workers < 1:
        raise InputError(
            f"workers is {workers!r}. Give a whole number from 1 up, or None for every core."
        )
    return int(workers)


def study_of(
    task: Task[Any],
    tune_on: Sequence[Site] | None,
    seed: int,
    min_kwh: float | None,
    max_kwh: float | None,
) -> Study[Any]:
    kind = task_entry(task.name).load("study")
    return kind(task, at_sites(task, tune_on), seed=seed, min_kwh=min_kwh, max_kwh=max_kwh)


def at_sites(task: Task[Any], sites: Sequence[Site] | None) -> list[Task[Any]]:
    """The same task at other sites or, without any, the task itself."""
    return [type(task)(site, task.settings) for site in sites or ()] or [task]


def jobs_of(study: Study[Any], policies: Sequence[Any], progress: Progress | None) -> list[Job]:
    task = study.task
    candidates = [candidate_of(given, task, study.seed) for given in policies or policy_names(task)]
    jobs = study.jobs(with_cross_validation(candidates, task))
    for policy in (candidate.policy for candidate in candidates):
        runs = PASSES_PER_ROW if policy.batch >= WIDE_BATCH else RUNS_PER_ROW
        if progress and (note := slow_note(policy, task, task.default_size(), runs)):
            progress(f"each row of {policy.name}{note}", 0, len(jobs))
    return jobs


def run_jobs(
    study: Study[Any],
    jobs: list[Job],
    progress: Progress | None,
    on_row: Callable[[SizeResult], None] | None,
    more: int = 0,
    cores: int = 1,
    meanwhile: Callable[[list[SizeResult]], None] | None = None,
) -> list[SizeResult]:
    results: list[SizeResult] = []
    team = Team(study, jobs, cores, meanwhile) if cores > 1 and study.shares_cores else None
    try:
        with team or nullcontext():
            for place, job in enumerate(jobs):
                if progress:
                    progress(job.title, place, len(jobs) + more)
                results.append(team.row(place) if team else job.run())
                if on_row:
                    on_row(results[-1])
    except KeyboardInterrupt:
        results += team.finished(len(results)) if team else []
        raise StudyInterrupted(unfinished(study, results, len(jobs))) from None
    return results


def unfinished(study: Study[Any], results: list[SizeResult], jobs: int) -> Sizing:
    task = study.task
    return Sizing(
        task=task,
        results=results,
        answer=SizingCaution.STOPPED(done=len(results), jobs=jobs),
        notes=[*task.notes, *study.notes, *tuning_notes(results, task, study.tuning_tasks)],
        warnings=task.warnings,
        columns=study.columns,
        best=None,
    )


def concluded(study: Study[Any], results: list[SizeResult], confidence: float) -> Sizing:
    mark_beaten(results, study.cost, study.optimum_tolerance)
    task, (answer, best) = study.task, study.conclude(results)
    withhold_ratios(results)
    compare_with_rules(results, study.cost)
    if best and best.foresight and best.capacity_kwh:
        answer += f" {best.policy} knows the future here, so a real controller may need more."
    if best and best.on_range_edge:
        answer += f" The size under {best.policy} is on the edge of the range that was tried."
    return Sizing(
        task=task,
        results=results,
        answer=answer + task.site.caveat,
        notes=[*task.notes, *study.notes, *tuning_notes(results, task, study.tuning_tasks)],
        warnings=task.warnings,
        columns=study.columns,
        best=best,
        details=study.details,
        tables=study.tables,
        advisor=Advisor(study, results, best, confidence),
    )


def candidate_of(given: Any, task: Task[Any], seed: int) -> Candidate:
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    policy = as_policy(given, task)
    own = given.model if isinstance(given, Agent) else given
    if isinstance(own, str) and "(" not in own and ":" not in own:
        policy = policy.seeded(seed)
    by_name = leaves_parameters_open(given, task)
    return Candidate(
        policy, tuned=by_name and isinstance(policy, Rule) and bool(policy.tunables(task))
    )


def with_cross_validation(candidates: list[Candidate], task: Task[Any]) -> list[Candidate]:
    """The candidates, with the rules under the same folds before `fitted` if that is among them."""
    listed: list[Candidate] = []
    for candidate in candidates:
        if isinstance(candidate.policy, Fitted):
            policies = *rules_to_compare(task), candidate.policy
            listed += [Candidate(policy, cross_validated=True) for policy in policies]
        else:
            listed.append(candidate)
    return listed


def slow_note(policy: Policy, task: Task[Any], at: Size, runs: int) -> str:
    """How long a slow policy will take; nothing for others."""
    seconds = policy.seconds_per_run(task, at)
    return f" will take about {duration_text(significant(runs * seconds, 1))}" if seconds else ""


def tuning_notes(
    results: list[SizeResult], scored: Task[Any], tuning_tasks: Sequence[Task[Any]]
) -> list[str]:
    seen = any(task.site.fingerprint == scored.site.fingerprint for task in tuning_tasks)
    kind = SizingCaution.TUNED_ON_SCORED_DATA if seen else SizingNote.TUNED_ON_OTHER_DATA
    return [kind(site=names) for names in {result.tuned_on for result in results} if names]
