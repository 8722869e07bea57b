"""The rows that `fitted` brings to a table: its own, and the rules' under the same folds."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from bessgym.envs.control import Policy
from bessgym.facts import Note
from bessgym.policies.catalogue import as_policy, policy_names
from bessgym.policies.fitted import Fitted
from bessgym.policies.learned.network import Network, has_seen
from bessgym.policies.rule import Rule
from bessgym.records import Flags
from bessgym.sizing.fitted.fit import Lesson, Verdict, fit
from bessgym.sizing.fitted.fitting import Fitting
from bessgym.sizing.fitted.folds import CrossValidated, Folds
from bessgym.sizing.recommend.duty import Duty
from bessgym.sizing.workers.spare import on_spare_cores
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size


class FoldNote(Note):
    CROSS_VALIDATED = (
        "cross-validated: blocks of {block_s:duration} go to {folds} folds in turn, and each fold "
        "is run by a policy that was {learned:?fitted to|tuned on} the others alone"
    )
    RULES_USED = "the folds ran {references}"
    RULE_KEPT = (
        "in {count} of the folds no network clearly beat {rules} on the training data, so that "
        "rule ran there"
    )
    SAVED = "--out writes fitted.json, a network that is fitted to all of the data, for the plant"
    NOT_FROM_SHIPPED = "it did not start from `learned`, which was trained on this data"


def rules_to_compare(task: Task[Any]) -> list[Rule]:
    """The built-in causal rules."""
    policies = [as_policy(name, task) for name in policy_names(task)]
    return [each for each in policies if isinstance(each, Rule) and not each.foresight_on(task)]


def cross_validated_name(policy: Policy) -> str:
    return policy.name if isinstance(policy, Fitted) else f"{policy.name}-cv"


class CrossValidation(ABC):
    """Makes policies fold by fold. A subclass says how rules are tuned, and what judges."""

    def __init__(self, duty: Duty[Any], fitting: Fitting[Any], seed: int) -> None:
        self.task, self.duty, self.fitting, self.seed = duty.task, duty, fitting, seed
        self.folds = Folds.of(self.task, duty.weeks(self.task))
        self._tuned: dict[tuple[Rule, Task[Any]], Verdict] = {}
        self._rules = rules_to_compare(self.task)

    @abstractmethod
    def tune(self, rule: Rule, task: Task[Any]) -> Verdict:
        """The rule at its best on a task."""

    @abstractmethod
    def lesson(self, task: Task[Any], seen: Flags) -> Lesson:
        """How a network is judged on a task."""

    @abstractmethod
    def first_size(self) -> Size:
        """Where to start if no rule gives a size."""

    def margin(self) -> Mapping[str, Any]:
        """Changes to the task under which `fitted` learns."""
        return {}

    def policy(self, given: Policy) -> CrossValidated:
        is_fitted, folds = isinstance(given, Fitted), range(self.folds.count)
        block_s = self.folds.block_rows * self.task.step_s
        notes: list[str] = [
            FoldNote.CROSS_VALIDATED(block_s=block_s, folds=len(folds), learned=is_fitted)
        ]
        made = partial(CrossValidated, cross_validated_name(given), given, self.folds)
        tasks = self._tasks.values()
        if not is_fitted:
            keys: Any = [(given, self._tasks[fold]) for fold in folds]
            verdicts = on_spare_cores([partial(self._rule, *key) for key in keys], tasks)
            self._tuned.update(zip(keys, verdicts, strict=True))
            rules = [verdict.run.policy for verdict in verdicts]
            return made(
                rules,
                [
                    *notes,
                    FoldNote.RULES_USED(references=list(dict.fromkeys(r.reference for r in rules))),
                ],
            )
        networks = on_spare_cores([partial(self._network, fold) for fold in folds], tasks)
        if kept := [each.content.rule for each in networks if not each.content.origin.steps]:
            notes.append(
                FoldNote.RULE_KEPT(
                    count=len(kept), rules=sorted({each.partition("(")[0] for each in kept if each})
                )
            )
        if self.shipped is None and not self.fitting.corrects_rules:
            notes.append(FoldNote.NOT_FROM_SHIPPED())
        return made(networks, [*notes, FoldNote.SAVED()], partial(self._network, None))

    @cached_property
    def shipped(self) -> Network | None:
        if "learned" not in policy_names(self.task):
            return None
        network = as_policy("learned", self.task)
        if not isinstance(network, Network) or has_seen(network.on(self.task), self.task.site):
            return None
        return network.on(self.task)

    @cached_property
    def _tasks(self) -> Mapping[int | None, Task[Any]]:
        without = partial(self.folds.without, self.task, cuts_seams=self.fitting.cuts_seams)
        return {None: self.task} | {fold: without(fold) for fold in range(self.folds.count)}

    def _rule(self, rule: Any, task: Task[Any]) -> Verdict:
        if (rule, task) not in self._tuned:
            self._tuned[rule, task] = self.tune(rule, task)
        return self._tuned[rule, task]

    def _network(self, fold: int | None) -> Network:
        task = self._tasks[fold].changed(self.margin())
        seen = self.folds.of_rows(len(task.rows)) != fold
        verdicts = [self._rule(rule, task) for rule in self._rules]
        best = min(verdicts, key=lambda verdict: verdict.loss, default=None)
        return fit(self.lesson(task, seen), best, self.first_size(), self.seed)
