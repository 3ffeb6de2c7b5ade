"""Counts the words of a grammar with its repeats and references written out, without writing them out."""

from functools import cache

from sayso.grammar.expansions import Alternatives, Expansion, Reference, Repeat, RuleSet, Series, Tag, walk
from sayso.grammar.srgs.document import Fault

MAX_ADDED_WORDS = 200_000


def check_size(rule_set: RuleSet) -> None:
    """Raises BadOption. As in the graph, the alternatives that end with the same rule share one copy of it."""
    opened: set[str] = set()

    def count(part: Expansion, last_rules: set[str]) -> int:
        """Leaves out the rules with which the part ends, and adds them to `last_rules`."""
        if isinstance(part, Reference):
            last_rules.add(part.rule)
            return 0
        if isinstance(part, Alternatives):
            return sum(count(item, last_rules) for item in part.items)
        if isinstance(part, Series) and (items := [item for item in part.items if not isinstance(item, Tag)]):
            return sum(map(whole, items[:-1])) + count(items[-1], last_rules)
        if isinstance(part, Repeat) and part.most is None:
            return max(part.least, 1) * whole(part.item)
        if isinstance(part, Repeat) and part.most:
            return (part.most > 1 and (part.most - 1) * whole(part.item)) + count(part.item, last_rules)
        return isinstance(part, str)

    @cache
    def count_rule(name: str) -> tuple[int, set[str]]:
        last_rules: set[str] = set()
        if name in opened:  # it refers to itself before its end, which the graph's builder will say
            return 0, last_rules
        opened.add(name)
        return count(rule_set.rules[name], last_rules), last_rules

    @cache
    def count_rules(names: frozenset[str]) -> int:
        total, waiting, seen = 0, list(names), set(names)
        for name in waiting:  # which grows as it goes
            words, following = count_rule(name)
            total += words
            waiting += following - seen
            seen |= following
        return total

    def whole(part: Expansion) -> int:
        if isinstance(part, str):
            return 1
        last_rules: set[str] = set()
        if (total := count(part, last_rules) + count_rules(frozenset(last_rules))) > most:
            raise Fault(
                f"the grammar is too large: written out, its repeats and references add over {MAX_ADDED_WORDS:,} "
                "words. Use smaller repeats, or write one with no limit, as <1->."
            )
        return total

    most = sum(isinstance(part, str) for part in walk(*rule_set.rules.values())) + MAX_ADDED_WORDS
    try:
        whole(rule_set.root)
    except RecursionError:
        raise Fault("the grammar's groups and references are nested too deep. Flatten it.") from None
