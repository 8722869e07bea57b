"""Sizes from coarse data: a range over several draws of synthetic minutes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bessgym.errors import InputError
from bessgym.policies.catalogue import as_policy, entries
from bessgym.site.site import Site
from bessgym.sizing.facts import SizingCaution, SizingNote
from bessgym.sizing.recommend.advisor import CONFIDENCE, check_confidence
from bessgym.sizing.results import Column, SizeResult, Sizing
from bessgym.sizing.size import (
    Progress,
    StudyInterrupted,
    concluded,
    cores_of,
    jobs_of,
    run_jobs,
    study_of,
    unfinished,
)
from bessgym.sizing.study import Candidate, Job, Study
from bessgym.tasks.base import make_task
from bessgym.units import number_text

RANGE_COLUMNS = (
    Column("capacity_low_kwh", "lowest kWh"),
    Column("capacity_high_kwh", "highest kWh"),
)


def size_downscaled(
    task: str,
    site: Site,
    *,
    draws: int = 5,
    min_kwh: float | None = None,
    max_kwh: float | None = None,
    seed: int = 0,
    progress: Progress | None = None,
    **arguments: Any,
) -> Sizing:
    """`size` on several draws of synthetic minutes, made from a site's coarse PV or irradiance.

    Rules are tuned once, on the first draw, and every draw is searched.

    Parameters
    ----------
    task : str
        A registered task's name.
    site : Site
        The coarse data.
    draws : int
        How many downscalings to size, at least 2.
    min_kwh, max_kwh : float, optional
        The range of nameplate energies to try [kWh].
    seed : int
        Seeds the first draw and the tuner. Later draws count on from it.
    progress : callable, optional
        As for `size`.
    **arguments
        Further keywords of `size`.

    Returns
    -------
    Sizing
        Each row is that of its median draw. Its metrics add `capacity_low_kwh`,
        `capacity_high_kwh` and `draws_kwh`, where None means that no size worked. The recommended
        design is found on the first draw.
    """
    if draws < 2:
        raise InputError(f"A range needs at least 2 draws, not {draws}.")
    policies, tune_on = arguments.pop("policies", None), arguments.pop("tune_on", None)
    policies = entries(policies, arguments.pop("wrappers", ()))
    confidence, on_row = arguments.pop("confidence", CONFIDENCE), arguments.pop("on_row", None)
    check_confidence(confidence)
    cores = cores_of(arguments.pop("workers", 1))
    bound = make_task(task, site.downscaled(seed), arguments)
    first = study_of(bound, tune_on, seed, min_kwh, max_kwh)
    jobs = jobs_of(first, policies, progress)
    rows = [[result] for result in run_jobs(first, jobs, progress, on_row, draws - 1, cores)]
    try:
        for draw in range(1, draws):
            if progress:
                progress(f"draw {draw + 1} of {draws}", len(rows) + draw - 1, len(rows) + draws - 1)
            bound = make_task(task, site.downscaled(seed + draw), arguments)
            study = study_of(bound, None, seed, first.grid.low, first.grid.high)
            again = [_again(study, job.title, row[0]) for job, row in zip(jobs, rows, strict=True)]
            for row, found in zip(rows, run_jobs(study, again, None, None, 0, cores), strict=True):
                row.append(replace(found, tuned_on=row[0].tuned_on))
    except KeyboardInterrupt:
        raise StudyInterrupted(
            unfinished(first, [row[0] for row in rows], draws * len(jobs))
        ) from None
    sizing = concluded(first, [_median(row) for row in rows], confidence)
    opening = f"On {draws} draws of synthetic minutes"
    if sizing.best and sizing.best.metrics["capacity_high_kwh"]:
        low, high = (number_text(sizing.best.metrics[column.key]) for column in RANGE_COLUMNS)
        opening += f" the size runs from {low} to {high} kWh"
    elif sizing.best and sizing.best.metrics["capacity_high_kwh"] is None:
        opening += " some find no size"
    sizing.answer = f"{opening}. In the median draw: {sizing.answer}"
    last_seed = seed + draws - 1
    sizing.notes.append(
        SizingNote.MEDIAN_OF_DRAWS(draws=draws, first_seed=seed, last_seed=last_seed)
    )
    place = [column.key for column in sizing.columns].index("capacity_kwh") + 1
    sizing.columns = (*sizing.columns[:place], *RANGE_COLUMNS, *sizing.columns[place:])
    return sizing


def _again(study: Study[Any], title: str, first: SizeResult) -> Job:
    """The same row on another draw, with the same parameters."""
    policy = as_policy(first.policy, study.task) if first.kind == "optimum" else first.run.policy
    return next(job for job in study.jobs([Candidate(policy)]) if job.title == title)


def _median(draws: Sequence[SizeResult]) -> SizeResult:
    def needed_kwh(result: SizeResult) -> float | None:
        return result.capacity_kwh if result.feasible else None

    ordered = sorted(draws, key=lambda r: (needed_kwh(r) is None, r.capacity_kwh or 0))
    median = ordered[len(ordered) // 2]
    spread = {
        "capacity_low_kwh": needed_kwh(ordered[0]),
        "capacity_high_kwh": needed_kwh(ordered[-1]),
        "draws_kwh": [needed_kwh(result) for result in draws],
    }
    failed = sum(not result.feasible for result in draws)
    notes = [SizingCaution.SOME_DRAWS_FAIL(failed=failed, draws=len(draws))] * (
        0 < failed < len(draws)
    )
    return replace(median, metrics=median.metrics | spread, notes=[*median.notes, *notes])
