"""What a prompt makes of typed words or keys, as if it had heard them perfectly.

Every kind of grammar takes words as it takes speech: "29th" is "twenty-ninth", and "please" may follow an answer.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from sayso.decoding.decision import broken_constraint
from sayso.decoding.keys import MAX_KEYS, KeyDecoder
from sayso.decoding.surroundings import is_negated, may_correct_a_part
from sayso.decoding.word_reader import Wording, WordReader, likeliest
from sayso.errors import BadOption
from sayso.grammar.compiler import Grammar
from sayso.grammar.languages import CODES, pronouncer_of
from sayso.grammar.pronunciation.pronouncer import Pronunciation, SpokenWord, fold
from sayso.grammar.srgs.meaning import Reading, deferring_scripts
from sayso.model import Prompt
from sayso.results import Alternative, Status

MAX_WORDS = 200

_WORD = re.compile(r"""[^\s,;?!"]+(?:,[0-9]{3}[^\s,;?!"]*)*""")  # it keeps the comma of 1,000
_OUTSIDE = Reading("", cause="out_of_grammar")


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
    sounds = [sounds_of(prompt, word) for word in words]
    found = [_parse_words(prompt, grammar, words, sounds) for grammar in prompt.active.spoken]
    if matches := [parse for parse in found if not parse.reading.cause]:
        return min(matches, key=lambda parse: parse.reading.grammar)
    nothing = Parse("no_match", _OUTSIDE, words, 0)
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


def sounds_of(prompt: Prompt, word: str) -> list[SpokenWord]:
    """For each part of the word that is said apart. One that cannot be said has no pronunciations."""
    manifest = prompt.model.manifest
    own = tuple(Pronunciation(tuple(units)) for units in manifest.lexicon.get(word.lower().rstrip("."), ()))
    if (language := manifest.language.lower().partition("-")[0]) in CODES:
        with suppress(BadOption, KeyError):  # as where the model's units are not the language's
            pronouncer = pronouncer_of(language)(manifest.units, prompt.options.pronunciations or {})
            parts = [
                tuple(way for way in ways if all(unit in manifest.units for unit in way.units))
                for ways in pronouncer.spoken_words(word)
            ]
            return [tuple(dict.fromkeys(own + parts[0]))] if len(parts) == 1 else parts
    return [own]


def reading_of(prompt: Prompt, grammar: Grammar, words: Sequence[str], wording: Wording) -> Reading:
    """With the refusals that speech would get, but free of the constraints."""
    first = min(set(range(len(words))) - wording.skipped, default=0)
    background = prompt.model.grammars.background
    if not wording.symbols or (background and is_negated([*map(fold, words[:first])], background)):
        return _OUTSIDE
    if may_correct_a_part(grammar, wording.phrases):
        return Reading("", cause="unclear")
    return grammar.read(wording.symbols)


def _parse_words(prompt: Prompt, grammar: Grammar, words: list[str], sounds: list[list[SpokenWord]]) -> Parse:
    followed = list(WordReader(grammar, prompt.model.manifest.units).follow(sounds))
    taken, wordings = len(followed), followed[-1] if words and len(followed) == len(words) else []
    readings = []
    for wording in likeliest(grammar, wordings):
        one = reading_of(prompt, grammar, words, wording)
        readings.append(one if one.cause else one._replace(cause=broken_constraint(grammar, wording.symbols)))
    reading = min(readings, key=lambda one: bool(one.cause), default=_OUTSIDE)
    # Words that are spelled as the grammar spells them are not confused with others that sound the same.
    if words and grammar.interpreter and not (readings and reading is _OUTSIDE):
        spelled = grammar.interpreter.read(words)
        reading, taken = (reading, taken) if spelled.cause == "out_of_grammar" else (spelled, len(words))
    status = "no_match" if reading.cause else grammar.status
    return Parse(status, reading._replace(grammar=grammar.rank + reading.grammar), words, taken)
