"""What a grammar's tags make of the words that were recognised."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sayso.grammar.expansions import Reference, RuleSet, Tag, walk
from sayso.grammar.srgs.evaluation import Budget, Scope, TooMuchWork, as_json
from sayso.grammar.srgs.matching import Matcher, Trail, Use, steps_of
from sayso.results import Cause


class Reading(NamedTuple):
    text: str
    meaning: Any = None
    cause: Cause | None = None  # why it cannot be a match
    grammar: int = 0  # which of several `srgs` texts matched


class _Refused(Exception):
    def __init__(self, heard: str = "") -> None:
        self.heard = heard


class Interpreter:
    """Safe to share between threads."""

    def __init__(self, rule_set: RuleSet, separator: str) -> None:
        self._matcher, self._separator, self._global_tags = Matcher(rule_set), separator, rule_set.global_tags
        self._is_builtin = isinstance(rule_set.root, Reference) and rule_set.root.builtin is not None
        own = [body for name, body in rule_set.rules.items() if "#" not in name]
        self._has_meanings = any(isinstance(part, Tag) or getattr(part, "builtin", None) for part in walk(*own))

    def read(self, words: Sequence[str]) -> Reading:
        """A built-in's text is its value. Another grammar's is the words, which with no tags are its meaning too."""
        text, budget = self._separator.join(words), Budget()
        if not (self._is_builtin or self._has_meanings):
            return Reading(text, text)
        try:
            parses = self._matcher.parse(words, budget)
            if len(words) not in parses:
                return Reading(text, cause="out_of_grammar")
            shared = Scope("", budget, {})
            for tag in self._global_tags:
                shared.run(tag)
            value = self._value(parses[len(words)], text, words, budget, shared.variables)
        except _Refused as refused:
            return Reading(refused.heard if self._is_builtin and refused.heard else text, cause="not_allowed")
        except (TooMuchWork, RecursionError):
            return Reading(text, cause="too_long")
        if self._is_builtin:
            return Reading(value)
        return Reading(text, as_json(value.get("SWI_meaning", value) if isinstance(value, dict) else value))

    def _value(self, trail: Trail, text: str, words: Sequence[str], budget: Budget, variables: dict[str, Any]) -> Any:
        scope = Scope(text, budget, variables)
        for step in steps_of(trail):
            budget.spend()
            if isinstance(step, Tag):
                scope.run(step)
            elif isinstance(step, Use):
                said = self._separator.join(words[step.start : step.end])
                value = self._value(step.trail, said, words, budget, variables)
                if builtin := step.reference.builtin:
                    parts = as_json(value)
                    if (value := builtin.text(parts)) is None or not builtin.allows(value, parts):
                        raise _Refused(value or "")
                scope.note(builtin.kind if builtin else step.reference.rule.rpartition("#")[2], value, said)
        if isinstance(scope.out, dict) and scope.out.pop("SWI_disallow", None) in (1, "1"):
            raise _Refused
        return scope.value
