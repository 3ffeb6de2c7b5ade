"""What a grammar's tags make of the words that were recognised.

The parse goes to `rules.js` as JSON. A use of a rule has its name, its dialect, the range of its words, and its steps:
other uses, scripts, and plain values, which are literal tags and the values of built-in grammars.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from sayso.grammar.builtin_forms import Builtin
from sayso.grammar.expansions import Garbage, Reference, RuleSet, Tag, is_packaged, walk
from sayso.grammar.srgs.matching import Matcher, Parser, TooMuchWork, Trail, Use, steps_of
from sayso.grammar.srgs.sandbox import run_untrusted
from sayso.grammar.srgs.script_engine import run_trusted
from sayso.results import Cause

SCRIPT_SECONDS = 0.1  # of CPU, for all the scripts of one parse

_MOST_PARSES = 10  # of one grammar that are tried, while tags refuse them
_MAX_DEPTH = 40  # of a meaning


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
        self._matcher, self._separator, self._places = Matcher(rule_set), separator, rule_set.places
        own = list(walk(*(body for name, body in rule_set.rules.items() if not is_packaged(name))))
        self.runs_scripts = any(isinstance(part, Tag) and part.script for part in own)
        self._has_garbage = any(isinstance(part, Garbage) for part in own)

    def read(self, words: Sequence[str]) -> Reading:
        """A built-in's text is its value. Another grammar's is its words, which with no tags are its meaning too."""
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
        builtin = use.reference.builtin
        return not builtin or _builtin_reading(builtin, use, self._separator).cause != "not_allowed"

    def _reading(self, use: Use) -> Reading:
        if builtin := use.reference.builtin:
            return _builtin_reading(builtin, use, self._separator)
        words, place = list(_words(use.trail)), self._places.get(use.reference, 0)
        text = self._separator.join(words)
        try:
            value = _Entry(use, self._separator).value()
        except _Refused as refused:
            return refused.reading._replace(text=text, grammar=place)
        if not isinstance(value, dict) or not (value or use.reference.dialect == "nuance"):
            return Reading(text, value, grammar=place)
        keys = {name: item for name, item in value.items() if not name.startswith("SWI_")}
        if "SWI_meaning" not in value:
            return Reading(text, keys or text, grammar=place)
        slots = keys | {"SWI_meaning": value["SWI_meaning"], "SWI_literal": " ".join(words)}
        return Reading(text, value["SWI_meaning"], grammar=place, slots=slots if keys else None)


def _words(trail: Trail) -> Iterator[str]:
    for step in steps_of(trail):
        if isinstance(step, Use):
            yield from _words(step.trail)
        elif isinstance(step, str):
            yield step


def _builtin_reading(builtin: Builtin, use: Use, separator: str) -> Reading:
    parts = _Entry(use, separator).value()
    text = builtin.text(parts)
    if text is None or not builtin.allows(text, parts):
        return Reading(text or separator.join(_words(use.trail)), cause="not_allowed")
    return Reading(text)


class _Entry:
    """The parse by one rule, in the form that `rules.js` takes."""

    def __init__(self, use: Use, separator: str) -> None:
        self._separator, self._is_own = separator, not is_packaged(use.reference.rule)
        self._words: list[str] = []
        self._global_sources: dict[str, int] = {}
        self._root = self._node(use.reference, use.trail)

    def _node(self, reference: Reference, trail: Trail, builtin: Builtin | None = None) -> dict[str, Any]:
        node = {"rule": re.split("[#:]", reference.rule)[-1], "dialect": reference.dialect, "start": len(self._words)}
        if builtin:
            if (reading := _builtin_reading(builtin, Use(reference, trail), self._separator)).cause:
                raise _Refused(reading)
            self._words += _words(trail)
            return node | {"rule": builtin.kind, "end": len(self._words), "steps": [{"value": reading.text}]}
        steps = []
        for step in steps_of(trail):
            if isinstance(step, str):
                self._words.append(step)
            elif isinstance(step, Use):
                steps.append(self._node(step.reference, step.trail, step.reference.builtin))
            elif script := step.script:
                number = self._global_sources.setdefault(script.global_source, len(self._global_sources))
                steps.append(script._asdict() | {"global_source": number})
            else:
                steps.append({"value": step.text.strip()})
        return node | {"end": len(self._words), "steps": steps, "variables": reference.variables}

    def value(self) -> Any:
        """Raises _Refused."""
        entry = {"root": self._root, "words": self._words, "separator": self._separator}
        request = json.dumps({"entry": entry | {"global_sources": list(self._global_sources)}})
        is_trusted = not (self._is_own and self._global_sources)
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
