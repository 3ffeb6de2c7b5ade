"""What a caller might say to each kind of prompt: answers, bare and in sentences, and near misses of them."""

from collections.abc import Callable, Iterator, Sequence
from difflib import get_close_matches
from itertools import accumulate
from math import exp
from random import Random
from typing import Any, NamedTuple

from sayso.decoding.decision import broken_constraint
from sayso.decoding.word_reader import WordReader
from sayso.errors import BadOption
from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, Series
from sayso.grammar.package import PREFIX, package_rules
from sayso.grammar.vocabulary import START, Vocabulary
from sayso.model import Model
from sayso.options import Options

_KINDS = {
    "digits": 5,
    "boolean": 3,
    "phrases": 5,
    "number": 2,
    "currency": 2,
    "date": 2,
    "time": 2,
    "alphanumeric": 1.5,
}
_KINDS |= {"expiry": 0.5, "commands": 1}
_FRAMED_SHARE, _MISS_SHARE, _CORRECTED_SHARE = 0.4, 0.5, 0.06
_COMMON_WORDS = 4000  # of the background vocabulary, from which phrases and changed words are drawn
_MOST_WORDS = 14


class Saying(NamedTuple):
    words: list[str]  # a comma is a pause
    text: str | None  # what they mean, if they are an answer
    options: dict[str, Any]


class Sayings:
    def __init__(self, model: Model, rng: Random) -> None:
        assert model.grammars.background
        self._model, self._rng, self._background = model, rng, model.grammars.background
        self._rules, self.pronouncer = (
            package_rules(model.grammars.inventory.language),
            model.grammars.inventory.pronouncer(),
        )
        self._words = [label.word for label in self._background.labels]
        self._weights = list(accumulate(exp(-cost) for cost in self._background.tree.phrase_costs.tolist()))
        self._sounds = {self._sound(word): word for word in reversed(self._words)}
        known = {*model.manifest.grammars, *model.grammars.builtins, "phrases", "commands"}
        self._kinds = {kind: weight for kind, weight in _KINDS.items() if kind in known}
        self._menus = [self._menu() for _ in range(40)]

    def _sound(self, word: str) -> tuple[str, ...]:
        """Its units, less their contexts."""
        spoken = self.pronouncer.spoken_words(word)
        units = (unit for ways in spoken for unit in min(ways, key=lambda way: way.cost).units)
        return tuple(unit.rpartition("<")[2].partition(">")[0] for unit in units)

    def _draw(self, part: Expansion) -> list[str]:
        rng = self._rng
        if isinstance(part, Series):
            return [word for item in part.items for word in self._draw(item)]
        if isinstance(part, Alternatives):
            return self._draw(rng.choices(part.items, part.weights)[0]) if part.items else []
        if isinstance(part, Repeat):
            count, further = part.least, 0.5 if part.probability is None else part.probability
            while count != part.most and rng.random() < further:
                count += 1
            return [word for _ in range(count) for word in self._draw(part.item)]
        if isinstance(part, Reference):
            return self._draw(self._rules[part.rule])
        return [part] if isinstance(part, str) else []

    def _rule(self, name: str) -> list[str]:
        return self._draw(Reference(PREFIX + name))

    def _walk(self, vocabulary: Vocabulary, length: int) -> list[str]:
        """So many phrases of one of the bundle's grammars, or fewer."""
        words, context = list[str](), START
        for _ in range(length):
            if allowed := [phrase for phrase in vocabulary.phrases if context in phrase.after]:
                [phrase] = self._rng.choices(allowed, [exp(-0.6 * phrase.cost) for phrase in allowed])
                words, context = words + phrase.entries, phrase.then
        return words

    def _any_words(self, count: int) -> list[str]:
        return self._rng.choices(self._words, cum_weights=self._weights, k=count)

    def _menu(self) -> list[str]:
        rng, common = self._rng, self._words[30:_COMMON_WORDS]
        size = rng.choice([2, 3, 5, 5, 8, 12, 30, 200])
        phrases = ([*rng.choices(common, k=rng.choice([1, 1, 2, 2, 3]))] for _ in range(size))
        return list({self._sound(text): text for text in map(" ".join, phrases) if len(self._sound(text)) > 4}.values())

    def _answer(self, kind: str) -> tuple[Callable[[], list[str]], dict[str, Any]]:
        """A way to draw answers, and the prompt's options."""
        rng, own = self._rng, self._model.manifest.grammars
        if kind in ("phrases", "commands"):
            menu = rng.choice([menu for menu in self._menus if menu])
            beside = {"grammar": "number"} if kind == "commands" and "number" in self._kinds else {}
            return lambda: rng.choice(menu[:8]).split(), {kind: menu if kind == "phrases" else menu[:8], **beside}
        if kind in own:
            length = rng.choice([1, 1, 1, 2]) if own[kind].longest else rng.choice([1, 1, 2, 3, 4, 4, 5, 6, 8])
            return lambda: self._walk(own[kind], length), {"grammar": kind}
        return lambda: self._rule(kind), {"grammar": kind}

    def _like(self, word: str) -> str:
        """Another word that sounds much like it, or has it inside."""
        sound = self._sound(word)
        longer = [
            other
            for other in self._sounds
            if len(other) > len(sound) and sound in (other[: len(sound)], other[-len(sound) :])
        ]
        if longer and self._rng.random() < 0.5:
            return self._sounds[self._rng.choice(longer)]
        kin = [
            other
            for other in self._sounds
            if abs(len(other) - len(sound)) < 2 and (other[-2:] == sound[-2:] or other[:2] == sound[:2])
        ]
        close = [tuple(other) for other in get_close_matches(sound, kin, 9, 0.4)[1:]]
        return self._sounds[self._rng.choice(close)] if close else self._any_words(1)[0]

    def _near_miss(self, draw: Callable[[], list[str]], subject: str) -> list[str]:
        rng, words = self._rng, draw() or self._any_words(1)
        at, qualifier = rng.randrange(len(words)), rng.choice(sorted(self._background.qualifiers))
        misses: list[Callable[[], list[str]]] = [
            lambda: [*words[:at], self._like(words[at]), *words[at + 1 :]],
            lambda: [self._like(words[at])],
            lambda: words[:at] or words[1:] or self._any_words(2),
            lambda: self._rule(f"denial_{subject}") + words,
            lambda: [*self._any_words(rng.randint(0, 2)), qualifier, *words],
            lambda: [*words, qualifier, *(draw() if rng.random() < 0.6 else self._any_words(2))],
            lambda: [*words, rng.choice(self._words[:_COMMON_WORDS])],
            lambda: [rng.choice(self._words[:_COMMON_WORDS]), *words],
            lambda: self._any_words(rng.randint(1, 4)) if rng.random() < 0.8 else self._rule("aside"),
        ]
        return rng.choices(misses, [3, 2, 1, 2, 1, 1, 1.5, 1, 2.5])[0]()

    def meaning(self, words: Sequence[str], options: dict[str, Any]) -> str | None:
        """What a recogniser that heard every sound perfectly should give."""
        spoken = [self.pronouncer.spoken_words(word) for word in words]
        for grammar in self._model.prompt(Options(**options)).active.spoken:
            for symbols, *_ in WordReader(grammar, self._model.manifest.units).read(spoken):
                if not symbols:  # a denial
                    return None
                if not broken_constraint(grammar, symbols):
                    reading = grammar.read(symbols)
                    return None if reading.cause else reading.text
        return None

    def _saying(self) -> Saying:
        rng = self._rng
        [kind] = rng.choices(list(self._kinds), list(self._kinds.values()))
        (draw, options), subject = self._answer(kind), "phrase" if kind in ("phrases", "commands") else "value"
        is_miss, is_framed = rng.random() < _MISS_SHARE, rng.random() < _FRAMED_SHARE
        words = self._near_miss(draw, subject) if is_miss else draw()
        if not is_miss and rng.random() < _CORRECTED_SHARE:
            words = [*draw(), ",", *self._rule("correction"), ",", *words]
        if is_framed and (not is_miss or rng.random() < 0.5):
            pause, is_before = [","] * (rng.random() < 0.3), rng.random() < 0.75
            frame = self._rule(f"{'before' if is_before else 'after'}_{subject}")
            words = [*frame, *pause, *words] if is_before else [*words, *pause, *frame]
        text = self.meaning(words, options)
        if kind == "digits" and text and rng.random() < 0.5:
            options |= {"length": len(text) + rng.choice([0, 0, 0, 1])}
        return Saying(words, text, options)

    def __iter__(self) -> Iterator[Saying]:
        """Without end."""
        while True:
            try:
                saying = self._saying()
            except BadOption:  # a word that the model cannot say
                continue
            if 0 < len(saying.words) <= _MOST_WORDS:
                yield saying
