"""The words that callers put around an answer, and the one graph that holds them together with it.

    before -> (denial) -> answer -> after
       ^                    |         |
       +---- correction <---+---------+

A denial, such as "not" or "more than", is there to compete with the frame that it sounds like. An answer may be left
for a correction, or broken by a hesitation, after any of its words. Each language's words are in its `around.gram`.

Only known frames are permitted: the small networks miss too many negations for a list of forbidden words to be safe.
"""

from collections import defaultdict
from functools import lru_cache
from typing import Literal

from sayso.grammar.background import add_background
from sayso.grammar.expansions import Alternatives, Reference, reachable
from sayso.grammar.graphs.tree import HOME, Label, Part, Role, Tree, TreeBuilder
from sayso.grammar.graphs.word_graph import spoken_graph
from sayso.grammar.graphs.word_tree import add_word_graph
from sayso.grammar.inventory import SO_FAR, Inventory
from sayso.grammar.package import PREFIX, package_rules, phrases_of
from sayso.grammar.prebuilt import prebuilt
from sayso.grammar.topology import SILENCE

Subject = Literal["value", "phrase"]  # "I'd like to pay" frames an amount, but may be one of a menu's phrases

# Minus the log of the chance that there is one at all. The choice of its words comes on top.
_FRAME_COST, _CORRECTION_COST, _HESITATION_COST = 2.0, 6.0, 11.0
_PAUSE_STEPS = 5  # of silence before a command that breaks off an answer


class Frames:
    """A tree that lacks only its answer. Immutable."""

    def __init__(self, inventory: Inventory, subject: Subject, has_garbage: bool) -> None:
        self._inventory, self._builder = inventory, TreeBuilder(inventory.units)
        self._by_word: dict[str, list[int]] = defaultdict(list)  # phrases, of the words that begin or end a frame
        self._optional: dict[tuple[str, ...], list[int]] = defaultdict(list)  # last words that may be left out
        self._denying: dict[tuple[str, ...], list[int]] = defaultdict(list)  # first words of denials
        self._followers: dict[int, set[tuple[str, ...]]] = {}  # by root: the words of a frame that may come next
        self._whole_denials: dict[tuple[str, ...], list[int]] = defaultdict(list)  # phrases, of one word each
        [self._start, self._hesitation] = self._builder.add_roots(2)
        self._before = self._add(f"before_{subject}", Role.FRAME, _FRAME_COST, precedes_answer=True)
        self._aside = self._add("aside", Role.ASIDE, _FRAME_COST)
        self._denial = self._add(f"denial_{subject}", Role.DENIAL, _FRAME_COST)
        # Where "an" may come, "un" is no denial. Those places lead to a second copy, which lacks such words.
        self._whole_denials.clear()
        self._narrow_denial = self._add(f"denial_{subject}", Role.DENIAL, _FRAME_COST)
        self._narrow = {root for root in self._before.finals if self._followers[root] & self._whole_denials.keys()}
        for units in {units for root in self._narrow for units in self._followers[root]}:
            for phrase in self._whole_denials.get(units, ()):
                self._builder.forbid(phrase)
        self._after = self._add(f"after_{subject}", Role.FRAME, _FRAME_COST)
        self._correction = self._add("correction", Role.CORRECTION, _CORRECTION_COST)
        self._hesitations = phrases_of(inventory.language, "hesitation")
        for word in sorted(self._hesitations):
            ways = [way.units for way in inventory.pronouncer().spoken_words(word)[0] if not way.cost]
            label = Label(word, Role.FRAME, len(ways[0]))
            self._builder.add([(self._hesitation, way) for way in ways], label, _HESITATION_COST, HOME)
        self.background = add_background(self._builder, inventory) if has_garbage else 0

    def _add(self, rule: str, role: Role, cost: float, precedes_answer: bool = False) -> Part:
        body = Reference(PREFIX + rule)
        rules, phrase = reachable(package_rules(self._inventory.language), body), len(self._builder.labels)
        graph, spoken_words = spoken_graph(rules, Alternatives([body]), self._inventory.pronouncer(), "words")
        if role is Role.FRAME and not precedes_answer:  # in another tone, "ba5" would take the place of a last "ba1"
            spoken_words = [tuple(way for way in spoken if not way.cost) or spoken for spoken in spoken_words]
        graph.arcs[0] = [arc._replace(cost=arc.cost + cost) for arc in graph.arcs[0]]
        outer = {arc.word for at, arcs in enumerate(graph.arcs) for arc in arcs if not at or graph.finals[arc.target]}
        for state, arcs in enumerate(graph.arcs):  # in the order in which phrases are numbered
            for arc in arcs:
                for way in spoken_words[arc.spoken]:
                    if role is not Role.ASIDE and arc.word in outer:
                        self._by_word[arc.word].append(phrase)
                    if precedes_answer and (not state or graph.finals[state]) and graph.finals[arc.target]:
                        self._optional[way.units].append(phrase)
                    if role is Role.DENIAL and not state:
                        self._denying[way.units].append(phrase)
                        if graph.finals[arc.target]:
                            self._whole_denials[way.units].append(phrase)
                    phrase += 1
        part = add_word_graph(self._builder, graph, spoken_words, role=role)
        for root, arcs in zip(part.roots, graph.arcs, strict=True):
            self._followers[root] = {way.units for arc in arcs for way in spoken_words[arc.spoken]}
        return part

    def new_builder(self) -> TreeBuilder:
        """For the answer to be added to."""
        return self._builder.copy()

    def build(self, builder: TreeBuilder, answer: Part, may_come_late: bool = False) -> Tree:
        """An answer that `may_come_late` may follow anything that the other grammars have heard, and a pause."""
        self._give_way(builder, answer)
        beginnings = [self._start, *self._correction.finals]
        if may_come_late:
            beginnings += builder.add_roots(1)
            units = (SO_FAR, *[SILENCE] * _PAUSE_STEPS)
            builder.add([(self._start, units)], Label("", Role.SKIPPED, len(units)), _CORRECTION_COST, beginnings[-1])
        for root in (*beginnings, *self._before.finals, *self._denial.finals, *self._narrow_denial.finals):
            builder.link(root, answer.roots[0])
        for root in (*beginnings, *self._before.finals):
            builder.link(root, (self._narrow_denial if root in self._narrow else self._denial).roots[0])
        for root in beginnings:
            builder.link(root, self._before.roots[0])
        for root in answer.finals:
            builder.link(root, self._after.roots[0])
        for root in (*beginnings, *self._before.finals, *answer.roots[1:]):
            builder.link(root, self._hesitation, home=root)
        for root in (*answer.roots[1:], *self._after.finals, *beginnings[-1:] * may_come_late):
            builder.link(root, self._correction.roots[0])
        for root in (self._start, *self._before.finals):
            builder.link(root, self._aside.roots[0])
        return builder.build([*answer.finals, *self._after.finals])

    def _give_way(self, builder: TreeBuilder, answer: Part) -> None:
        """Forbids the words around an answer that could be a part of it.

        A word that is itself an answer begins or ends no frame. Nor does "to", in "I want to three", where "two" may
        begin the answer. And "un" is no denial where "unsubscribe" is an answer.
        """
        for word, units, is_whole in answer.first_words:
            for phrase in (phrase for end in range(len(units)) for phrase in self._denying.get(units[: end + 1], ())):
                builder.forbid(phrase)
            for phrase in self._by_word.get(word, ()) if word and is_whole else ():
                builder.forbid(phrase)
            for phrase in self._optional.get(units, ()):
                if (own := builder.labels[phrase].word) not in self._hesitations and (own != word or not word):
                    builder.forbid(phrase)


@lru_cache(16)
@prebuilt
def frames_of(inventory: Inventory, subject: Subject, has_garbage: bool) -> Frames:
    return Frames(inventory, subject, has_garbage)
