"""What a prompt should answer to a label, which may be the words that were said or what they mean."""

import difflib
import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, reduce
from typing import Any, NamedTuple

from sayso.decoding.decision import broken_constraint
from sayso.decoding.word_reader import Wording, WordReader, likeliest
from sayso.errors import BadOption
from sayso.grammar.compiler import Grammar
from sayso.grammar.constraints.dfa import step
from sayso.grammar.expansions import Tag, walk
from sayso.grammar.graphs.tree import Role
from sayso.grammar.languages import pronouncer_of
from sayso.grammar.languages.en.cmudict import look_up
from sayso.grammar.languages.zh.pinyin import spoken_forms
from sayso.grammar.pronunciation.pronouncer import Pronouncer, fold
from sayso.model import Prompt
from sayso.results import Result
from sayso_train.evaluation.references import References
from sayso_train.evaluation.scoring import NOTHING, TONE, TONELESS, paired, text_symbols
from sayso_train.evaluation.written_values import miswritten_date, written_values
from sayso_train.manifests.transcripts import has_tones, in_words, numeral_words, plain_words, without_remarks

_MOST_WORDS = 200  # of a label that is read through a word grammar
_COMPUTED = re.compile(r"\{.*\}|\[.*\]|[A-Z]{0,3}[-+?\d][\d.?]*[aph]?")  # a meaning that any tag might build
_MOST_SLIPS = 2  # in one label
_SLIP_LIKENESS = 0.74  # as difflib measures it: one wrong letter in four


class Answer(NamedTuple):
    """Two answers come to the same if they are equal."""

    status: str  # match or command
    symbols: tuple[str, ...]


class Due(NamedTuple):
    answers: Sequence[Answer] = ()  # any of them is right; with none, the label is outside the grammar
    is_meaning: bool = False  # the label does not say in which words it was said


def _bare(word: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFD", word) if letter.isalnum())


def spoken_tokens(label: str) -> list[str]:
    """Its words as they are written, without remarks or the punctuation around them. "p.m." keeps its points."""
    tokens = (token.strip(',;:!?"()') for token in without_remarks(label).split())
    return [token if re.fullmatch(r"(?:[A-Za-z]\.)+", token) else token.rstrip(".") for token in tokens]


def _key(phrase: str) -> str:
    return " ".join(re.findall(r"\w+", fold(phrase).replace("'", "")))


def _meaning_text(meaning: Any) -> str:
    return meaning if isinstance(meaning, str) else json.dumps(meaning, sort_keys=True, ensure_ascii=False)


def _allows(grammar: Grammar, symbols: Sequence[str]) -> bool:
    alphabet = grammar.compiled.alphabet.symbols
    indices = (alphabet.index(symbol) if symbol in alphabet else -1 for symbol in symbols)
    state = reduce(lambda state, index: step(grammar.dfa, state, index), indices, 0)
    return state >= 0 and bool(grammar.dfa.accepting[state])


def with_sandhi(written: Sequence[str], heard: Sequence[str]) -> list[str]:
    """Where the text leaves sandhi open, either tone is right. If neither was heard, the usual one was due."""
    pairs = paired([symbol[TONELESS] for symbol in written], [symbol[TONELESS] for symbol in heard])
    remaining = iter(heard)
    partners = [(said, NOTHING if got == NOTHING else next(remaining)) for said, got in pairs]
    tones = [got[TONE] for said, got in partners if said != NOTHING]
    return [
        next((form for form in forms if form[TONE] == tone), forms[0])
        for forms, tone in zip(spoken_forms(written), tones, strict=True)
    ]


class Expectations:
    """Of one prompt."""

    def __init__(self, prompt: Prompt) -> None:
        self.prompt, self._manifest = prompt, prompt.model.manifest
        self._language = self._manifest.language.lower().partition("-")[0]
        self._is_tonal, self._numerals = has_tones(self._manifest.grammars), numeral_words(self._manifest.grammars)
        self._grammars, units = prompt.active.symbolic, self._manifest.units
        self._readers = [WordReader(grammar, units) for grammar in self._grammars]
        self._references = [None if grammar.words else References(grammar.vocabulary) for grammar in self._grammars]
        self._spellings = {_bare(word): word for word in self.vocabulary} | {word: word for word in self.vocabulary}
        self._due = cache(self._read)

    @cached_property
    def vocabulary(self) -> set[str]:
        """Every word of the active grammars, in plain form."""
        answers = [(g, label.word) for g in self._grammars for label in g.compiled.phrases if label.role is Role.ANSWER]
        own = {word for grammar, phrase in answers if not grammar.words for word in phrase.split()}
        written = {word for grammar, word in answers if grammar.words}
        return own | set(plain_words(" ".join(written), self._is_tonal)) | self._numerals.keys()

    @cached_property
    def pronouncer(self) -> Pronouncer:
        return pronouncer_of(self._language)(self._manifest.units, self.prompt.options.pronunciations or {})

    def answer(self, status: str, text: str, meaning: Any = None) -> Answer:
        symbols = text_symbols(self.prompt, text) if meaning is None else [_meaning_text(meaning)]
        return Answer(status, tuple(symbols))

    def answer_of(self, result: Result) -> Answer:
        return self.answer(result.status, result.text, result.meaning)

    def due(self, label: str, heard: Answer | None = None, is_meaning: bool = False) -> Due:
        """Where the label leaves something open, what was `heard` settles it, and is then the first answer.

        `is_meaning` says that the label is known to be a meaning, so that a keyword inside it counts for nothing.
        """
        due, grammar = self._due(label, is_meaning), self.prompt.grammar
        if heard and heard in due.answers:
            return due._replace(answers=[heard])
        if due.answers and not due.is_meaning and grammar.compiled.alphabet.tonal and not grammar.constraints.choices:
            status, written = due.answers[0]  # a choice comes back as it is written, and other syllables as spoken
            if all(symbol in grammar.compiled.alphabet.symbols for symbol in written):
                return Due([Answer(status, tuple(with_sandhi(written, heard.symbols if heard else ())))])
        if not due.answers and heard and self.prompt.options.srgs and heard.symbols == (self._as_meaning(label),):
            return Due([heard], is_meaning=True)
        return due

    def _read(self, label: str, is_meaning: bool = False) -> Due:
        if not (label := without_remarks(label) if not label.startswith("{") else label):
            return Due()
        if (meant := self._meant(label)) is not None:
            return Due(meant, is_meaning=True)
        meaning = self._as_meaning(label)
        is_named = self._is_named_in_tags(meaning)
        if is_named and is_meaning:
            return Due([Answer("match", (meaning,))], is_meaning=True)
        said = list(self._said(label, takes_garbage=not (is_meaning or is_named or "_" in label)))[:1]
        if spelled := list(self._spelled(label)):
            return Due([*spelled, *said], is_meaning=True)
        if not said and (is_named or (self._tags and _COMPUTED.fullmatch(meaning))):
            return Due([Answer("match", (meaning,))], is_meaning=True)
        return Due(said)

    @cached_property
    def _phrases(self) -> tuple[dict[str, Answer], dict[str, Answer]]:
        """The meanings of phrases and commands, and of the model's yes and no: as they are written, and by `_key`."""
        exact = {
            symbol: self.answer(grammar.status, symbol)
            for grammar in reversed(self._grammars)
            if grammar.compiled.alphabet.longest == 1
            for symbol in grammar.compiled.alphabet.symbols
            if grammar.words or _allows(grammar, [symbol])
        }
        return exact, {_key(symbol): answer for symbol, answer in exact.items()}

    def _meant(self, label: str) -> list[Answer] | None:
        """None unless the label is plainly a phrase's meaning, or the value of a built-in grammar."""
        exact, by_key = self._phrases
        if answer := exact.get(label) or by_key.get(_key(label)):
            return [answer]
        for words in (*(grammar.words for grammar in self._grammars), *self.prompt.active.keyed):
            builtin = getattr(words.rule_set.root, "builtin", None) if words and words.rule_set else None
            values = written_values(label, builtin) if builtin else None
            if values or (values is not None and not self.prompt.options.srgs):
                return [self.answer("match", value) for value in values]
        return None

    def _spelled(self, label: str) -> Iterator[Answer]:
        """Letters and digits as a result gives them. A word in small letters is taken for a word."""
        tokens = re.split("[ -]+", label)
        is_spelled = all(len(token) == 1 or re.search("[0-9]", token) for token in tokens)
        if is_spelled or (len(tokens) == 1 and label.isupper()) or re.fullmatch("[A-Z -]*[0-9][A-Z0-9 -]*", label):
            characters = "".join(tokens).upper()
            for grammar in self._grammars:
                if grammar.compiled.alphabet.characters and _allows(grammar, characters):
                    yield self.answer("match", characters)

    def _said(self, label: str, takes_garbage: bool) -> Iterator[Answer]:
        """What each active grammar makes of these words, if it finds one meaning in them."""
        for grammar, reader, references in zip(self._grammars, self._readers, self._references, strict=True):
            if references and (symbols := self._own_symbols(grammar, references, label)):
                yield Answer(grammar.status, tuple(symbols))
            if not self.prompt.model.grammars.takes_words or grammar.vocabulary.open_ended:
                continue
            wordings = [one for one in self._wordings(reader, label) if takes_garbage or not one.skipped]
            if not any(one.skipped for one in wordings):
                wordings = wordings[:1]  # of words that sound alike, the likeliest
            if len(answers := {self._interpreted(grammar, one.symbols) for one in wordings}) == 1:
                yield from filter(None, answers)

    def _interpreted(self, grammar: Grammar, symbols: Sequence[int]) -> Answer | None:
        reading = grammar.read(symbols)
        return None if reading.cause else self.answer(grammar.status, reading.text, reading.meaning)

    def _wordings(self, reader: WordReader, label: str) -> list[Wording]:
        if len(tokens := spoken_tokens(label)) > _MOST_WORDS:
            return []
        try:
            found = reader.read([self.pronouncer.spoken_words(token) for token in tokens])
        except BadOption:  # it cannot be said
            return []
        return [one for one in likeliest(reader.grammar, found) if not broken_constraint(reader.grammar, one.symbols)]

    def _own_symbols(self, grammar: Grammar, references: References, label: str) -> Sequence[str] | None:
        """Under one of the bundle's own grammars."""
        written = in_words(plain_words(label, self._is_tonal), self._numerals)
        words = [self._spellings.get(word, word) for word in written]  # si for sì
        said: Sequence[str] | None = references.symbols(words)
        if words and not said and self._is_tonal:
            said = references.symbols([forms[0] for forms in spoken_forms(words)])
        if said and grammar.vocabulary.tonal and not grammar.constraints.tones:
            said = [symbol[TONELESS] for symbol in said]
        return said if said and _allows(grammar, said) else None

    @staticmethod
    def _as_meaning(label: str) -> str:
        with suppress(ValueError, RecursionError):
            return _meaning_text(json.loads(label))
        return label

    @cached_property
    def _tags(self) -> list[str]:
        rule_sets = [grammar.words.rule_set for grammar in self._grammars if grammar.words and grammar.words.rule_set]
        own = [body for rule_set in rule_sets for name, body in rule_set.rules.items() if "#" not in name]
        return [part.text.strip() for part in walk(*own) if isinstance(part, Tag)] * bool(self.prompt.options.srgs)

    def _is_named_in_tags(self, meaning: str) -> bool:
        """Whether an SRGS grammar's tags seem able to give it. Scripts cannot be run backwards to be sure."""
        named = re.compile(rf"""(["']){re.escape(meaning)}\1|(?:^|=\s*){re.escape(meaning)}\s*(?:;|$)""")
        return any(map(named.search, self._tags))

    def strange_words(self, label: str) -> list[str]:
        """Those that no active grammar has."""
        words = plain_words(label, self._is_tonal)
        return [word for word in dict.fromkeys(words) if word not in self._spellings and not word.isdigit()]

    def _is_a_word(self, word: str) -> bool:
        """Of the language. Without a dictionary of it, any word may be one."""
        return bool(look_up(word)) if self._language == "en" else True

    def slips(self, label: str) -> dict[str, str]:
        """The misspelt words that keep a label out of the grammar, each with the word that seems to be meant."""
        if (builtin := self.prompt.grammar.constraints.builtin) and (date := miswritten_date(label, builtin)):
            return {label: date}
        words, strange = plain_words(label, self._is_tonal), self.strange_words(label)
        if not 0 < len(strange) <= _MOST_SLIPS:
            return {}
        known, slips = sorted(self.vocabulary), {}
        for word in strange:
            # "Tree" alone is another word. Among digits, it is a slip.
            is_suspect = len(words) > 2 * len(strange) or not self._is_a_word(word)
            swapped = [word[:at] + word[at : at + 2][::-1] + word[at + 2 :] for at in range(len(word) - 1)]
            close = [other for other in swapped if other in self.vocabulary]
            close += difflib.get_close_matches(word, known, 1, _SLIP_LIKENESS)
            if not (is_suspect and close):
                return {}
            slips[word] = close[0]
        mended = re.sub(
            r"[^\W\d_]+\d?" if self._is_tonal else r"[^\W\d_]+", lambda word: slips.get(word[0], word[0]), label.lower()
        )
        return slips if self._due(mended).answers else {}
