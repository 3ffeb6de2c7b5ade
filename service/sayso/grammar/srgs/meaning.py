"""What a grammar's tags make of the words that were recognised.

The parse goes to `rules.js` as JSON. A use of a rule has its name, its dialect, the range of its words, and its steps:
other uses, scripts, and plain values, which are literal tags and the values of built-in grammars.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from copy import copy
from datetime import date
from typing import Any, NamedTuple, Self

from sayso.grammar.expansions import Garbage, RuleSet, Tag, is_packaged, walk
from sayso.grammar.srgs.matching import Matcher, Parser, TooMuchWork, Trail, Use, steps_of
from sayso.grammar.srgs.sandbox import run_untrusted
from sayso.grammar.srgs.script_engine import run_trusted
from sayso.results import Cause

SCRIPT_SECONDS = 0.1  # of CPU, for all the scripts of one parse

_MOST_PARSES = 10  # of one grammar that are tried, while tags refuse them
_MAX_DEPTH = 40  # of a meaning


_defers_scripts = ContextVar("defers_scripts", default=False)


@contextmanager
def deferring_scripts() -> Iterator[None]:
    """For a thread that calls share. Inside the block, a grammar with a client's scripts gives only its words."""
    token = _defers_scripts.set(True)
    try:
        yield
    finally:
        _defers_scripts.reset(token)


class Reading(NamedTuple):
    text: str
    meaning: Any = None
    cause: Cause | None = None  # why it cannot be a match
    rivals: tuple[str, ...] = ()  # with "ambiguous": all the values that the words may have
    grammar: int = 0  # the place in `srgs` of the one that matched
    slots: dict[str, Any] | None = None  # all the root's keys, where `meaning` is only Nuance's SWI_meaning
    fault: str = ""  # of a script that failed; it may quote the words, so it is never logged


class _Refused(Exception):
    def __init__(self, reading: Reading) -> None:
        self.reading = reading


class Interpreter:
    """Safe to share between threads. If it `runs_scripts`, `read` waits for another process to run them."""

    def __init__(self, rule_set: RuleSet, separator: str) -> None:
        own = list(walk(*(body for name, body in rule_set.rules.items() if not is_packaged(name))))
        self.runs_scripts = any(isinstance(part, Tag) and part.script for part in own)
        self._has_garbage = any(isinstance(part, Garbage) for part in own)
        self._matcher, self._separator, self._places = Matcher(rule_set), separator, rule_set.places
        self.nbytes = self._matcher.nbytes
        self._today: date | None = None

    def on(self, today: date | None) -> Self:
        """For a caller whose date is `today`. It shares all else."""
        other = copy(self)
        other._today = today
        return other

    def read(self, words: Sequence[str]) -> Reading:
        """A built-in's text is its value. Another grammar's is its words, which with no tags are its meaning too."""
        if self.runs_scripts and _defers_scripts.get():
            return Reading(self._separator.join(words))
        first = None
        try:
            for use in self._parses(words):
                reading = self._reading(use)
                if reading.cause != "not_allowed" or reading.fault:
                    return reading
                first = first or reading
        except (TooMuchWork, RecursionError):
            return first or Reading(self._separator.join(words), cause="too_long")
        return first or Reading(self._separator.join(words), cause="out_of_grammar")

    def _parses(self, words: Sequence[str]) -> Iterator[Use]:
        """The preferred one, and then, at more cost, the others of each of a request's grammars."""
        found = Parser(self._matcher, words).parses()
        if skips_words := not found and self._has_garbage:
            found = Parser(self._matcher, words, skips_words=True).parses()
        yield from (use for trail in found for use in steps_of(trail) if isinstance(use, Use))
        parser = Parser(self._matcher, words, _MOST_PARSES, self._allows, skips_words)
        for root in self._places if found else ():
            yield from (use for use in parser.parses(root) if use != found[0])

    def _allows(self, use: Use) -> bool:
        return not use.reference.builtin or _Entry(self._separator, self._today).builtin(use).cause != "not_allowed"

    def _reading(self, use: Use) -> Reading:
        entry = _Entry(self._separator, self._today)
        if use.reference.builtin:
            return entry.builtin(use)
        words, place = _words(use.trail), self._places.get(use.reference, 0)
        text = self._separator.join(words)
        try:
            value = entry.value(use)
        except _Refused as refused:
            return refused.reading._replace(text=text, grammar=place)
        if not isinstance(value, dict) or not (value or use.reference.dialect == "nuance"):
            return Reading(text, value, grammar=place)
        keys = {name: item for name, item in value.items() if not name.startswith("SWI_")}
        if "SWI_meaning" not in value:
            return Reading(text, keys or text, grammar=place)
        slots = keys | {"SWI_meaning": value["SWI_meaning"], "SWI_literal": " ".join(words)}
        return Reading(text, value["SWI_meaning"], grammar=place, slots=slots if keys else None)


def _leaves(trail: Trail) -> Iterator[str | Tag]:
    for step in steps_of(trail):
        yield from _leaves(step.trail) if isinstance(step, Use) else [step]


def _words(trail: Trail) -> list[str]:
    return [leaf for leaf in _leaves(trail) if isinstance(leaf, str)]


class _Entry:
    """Runs the tags of one parse."""

    def __init__(self, separator: str, today: date | None) -> None:
        self._separator, self._today = separator, today
        self._words: list[str] = []
        self._global_sources: dict[str, int] = {}

    def builtin(self, use: Use) -> Reading:
        assert use.reference.builtin
        builtin = use.reference.builtin.on(self._today)
        if builtin.kind == "alphanumeric":  # whose tags are its characters
            values = builtin.values("".join(leaf.text for leaf in _leaves(use.trail) if isinstance(leaf, Tag)))
        else:
            values = builtin.values(self.value(use))
        if len(allowed := tuple(filter(builtin.allows, values))) == 1:
            return Reading(allowed[0])
        said = self._separator.join(_words(use.trail))
        if allowed:
            return Reading(said, cause="ambiguous", rivals=allowed)
        return Reading(values[0] if values else said, cause="not_allowed")

    def _node(self, use: Use) -> dict[str, Any]:
        start, steps, reference = len(self._words), [], use.reference
        for step in steps_of(use.trail):
            if isinstance(step, str):
                self._words.append(step)
            elif isinstance(step, Use):
                steps.append(self._builtin_node(step) if step.reference.builtin else self._node(step))
            elif script := step.script:
                number = self._global_sources.setdefault(script.global_source, len(self._global_sources))
                steps.append({"source": script.source, "global_source": number, "has_bare_keys": script.has_bare_keys})
            else:
                steps.append({"value": step.text.strip()})
        node = {"rule": reference.name, "start": start, "end": len(self._words), "steps": steps}
        return node | {"dialect": reference.dialect, "variables": reference.variables}

    def _builtin_node(self, use: Use) -> dict[str, Any]:
        """Its tags are run apart from a client's, which see only its value."""
        if (reading := _Entry(self._separator, self._today).builtin(use)).cause:
            raise _Refused(reading)
        start = len(self._words)
        self._words += _words(use.trail)
        return {"rule": use.reference.name, "start": start, "end": len(self._words), "steps": [{"value": reading.text}]}

    def value(self, use: Use) -> Any:
        """Raises _Refused."""
        entry = {"root": self._node(use), "words": self._words, "separator": self._separator}
        request = json.dumps({"entry": entry | {"global_sources": list(self._global_sources)}})
        is_trusted = is_packaged(use.reference.rule) or not self._global_sources
        answer = run_trusted(request) if is_trusted else run_untrusted(request, SCRIPT_SECONDS)
        with suppress(ValueError):
            match json.loads(answer):
                case {"cause": "not_allowed" | "out_of_grammar" | "too_long" as cause} as refusal:
                    raise _Refused(Reading("", cause=cause, fault=str(refusal.get("fault", ""))))
                case {"value": value} if is_trusted or _is_plain(value, _MAX_DEPTH):
                    return value
        raise _Refused(Reading("", cause="not_allowed", fault="the meaning is too deep, or is not valid JSON"))


def _is_plain(value: Any, depth: int) -> bool:
    """Whether every protocol can write it."""
    if isinstance(value, dict | list):
        items = [*value, *value.values()] if isinstance(value, dict) else value
        return depth > 0 and all(_is_plain(item, depth - 1) for item in items)
    return not (isinstance(value, str) and re.search("[\ud800-\udfff]", value))
