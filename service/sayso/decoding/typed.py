"""What a prompt makes of typed words or keys, as if it had heard them perfectly.

Words go through the real search as scores that allow only their sounds. So every kind of grammar takes them as it
takes speech: "29th" is "twenty-ninth", pinyin is its characters, and "please" may follow an answer.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from sayso.decoding.decision import broken_constraint
from sayso.decoding.grammar_search import GrammarSearch
from sayso.decoding.keys import MAX_KEYS, KeyDecoder
from sayso.errors import BadOption
from sayso.grammar.compiler import Grammar
from sayso.grammar.languages import CODES, pronouncer_of
from sayso.grammar.srgs.meaning import Reading, deferring_scripts
from sayso.model import Prompt
from sayso.results import Alternative, Status

MAX_WORDS = 200

_WORD = re.compile(r"""[^\s,;?!"]+(?:,[0-9]{3}[^\s,;?!"]*)*""")  # it keeps the comma of 1,000
_MISFIT = 1e4  # the cost of a sound that was not typed: far more than all of a path's other costs
_MOST_READINGS = 8  # that are followed, of words such as "1907" that can be said in several ways

Ways = list[Sequence[str]]  # to say one word, each as its units


class Parse(NamedTuple):
    status: Status
    reading: Reading  # its `grammar` is the place among all of the prompt's
    words: list[str]  # as typed
    taken: int  # how many of them a grammar could follow

    @property
    def alternatives(self) -> list[Alternative]:
        reading = self.reading
        return (
            [] if reading.cause else [Alternative(reading.text, 1.0, reading.grammar, reading.slots or reading.meaning)]
        )


def parse_typed(prompt: Prompt, text: str, keys: bool = False) -> Parse:
    """Of the grammars that take it, the earliest. It may wait for a client's scripts. Raises BadOption."""
    words = [*"".join(text.upper().split())] if keys else _WORD.findall(text)
    if len(words) > (most := MAX_KEYS if keys else MAX_WORDS):
        raise BadOption(f"The text has more than {most} {'keys' if keys else 'words'}. Give one answer.")
    if keys:
        return _parse_keys(prompt, words)
    sounds = [_sounds(prompt, word) for word in words]
    found = [_parse_words(prompt, grammar, words, sounds) for grammar in prompt.active.spoken]
    if matches := [parse for parse in found if not parse.reading.cause]:
        return min(matches, key=lambda parse: parse.reading.grammar)
    nothing = Parse("no_match", Reading("", cause="out_of_grammar"), words, 0)
    return max(found, key=lambda parse: (parse.taken, parse.reading.cause != "out_of_grammar"), default=nothing)


def _parse_keys(prompt: Prompt, keys: list[str]) -> Parse:
    decoder, taken = KeyDecoder(prompt), 0
    for count, key in enumerate(keys):
        decoder.press(key, 0.0)
        with deferring_scripts():
            taken += taken == count and decoder.decide().cause not in ("out_of_grammar", "too_long")
    if (decision := decoder.decide()).cause or (decoder.command and len(keys) > 1):
        fault = next((words.interpreter.read(keys).fault for words in prompt.active.keyed if words.interpreter), "")
        refusal = Reading(decision.heard, cause=decision.cause or "out_of_grammar", fault=fault)
        return Parse("no_match", refusal, keys, 1 if decoder.command else taken)
    best = decision.alternatives[0]
    slots = best.meaning if best.meaning != decision.meaning else None
    return Parse(decision.status, Reading(best.text, decision.meaning, grammar=best.rank, slots=slots), keys, taken)


def _sounds(prompt: Prompt, word: str) -> list[Ways]:
    """For each part of the word that is said apart. One that cannot be said has no ways."""
    manifest = prompt.model.manifest
    own: Ways = [*manifest.lexicon.get(word.lower().rstrip("."), ())]
    if (language := manifest.language.lower().partition("-")[0]) in CODES:
        with suppress(BadOption, KeyError):  # as where the model's units are not the language's
            pronouncer = pronouncer_of(language)(manifest.units, prompt.options.pronunciations or {})
            parts: list[Ways] = [[way.units for way in ways if not way.cost] for ways in pronouncer.spoken_words(word)]
            return [own + parts[0]] if len(parts) == 1 else parts
    return [own]


def _parse_words(prompt: Prompt, grammar: Grammar, words: list[str], sounds: list[list[Ways]]) -> Parse:
    """Words that are spelled as the grammar spells them are not confused with others that sound the same."""
    reading, taken = grammar.interpreter.read(words) if grammar.interpreter else None, len(words)
    if not (words and reading) or reading.cause == "out_of_grammar":
        searches = [GrammarSearch(prompt.model, grammar, is_forced=True)]
        for count, parts in enumerate(sounds):
            for ways in parts:
                searches = list(islice(_after(prompt, searches, ways), _MOST_READINGS))
            taken = taken if searches else min(taken, count)
        readings = [reading for search in searches for reading in _readings(search)]
        reading = min(readings, key=lambda one: bool(one.cause), default=Reading("", cause="out_of_grammar"))
    status = "no_match" if reading.cause else grammar.status
    return Parse(status, reading._replace(grammar=grammar.rank + reading.grammar), words, taken)


def _after(prompt: Prompt, searches: list[GrammarSearch], ways: Ways) -> Iterator[GrammarSearch]:
    """Copies of the searches, for each way that they can take."""
    manifest = prompt.model.manifest
    for way in dict.fromkeys(map(tuple, ways)):
        if not manifest.units.keys() >= set(way):
            continue
        states = [state for unit in way for state in manifest.units[unit].states]
        scores = np.full((len(states), len(manifest.acoustic.log_priors) + 1), -_MISFIT, np.float32)
        scores[np.arange(len(states)), states] = 0
        for search in searches:
            (further := search.copy()).advance(scores)
            if further.free.best_score > -_MISFIT:
                yield further


def _readings(search: GrammarSearch) -> Iterator[Reading]:
    """With the constraints, and then without."""
    for found in (*search.candidates()[:1], search.best_free()):
        if found and found.path.score > -_MISFIT and (symbols := search.symbols(found.path)):
            yield found.reading._replace(cause=found.reading.cause or broken_constraint(search.grammar, symbols))
