"""Initials and finals, their states, and the tree of easily confused groups that they fall into."""

from sayso.grammar.languages.zh.pinyin import SYLLABLES
from sayso_train.lexicons.lexicon import Lexicon, Pronunciation

INITIAL_STATES, FINAL_STATES = 2, 4

# By manner: plain stops, aspirated stops, affricates, fricatives, voiced sounds.
INITIAL_GROUPS = ("b d g", "p t k", "z zh j c ch q", "f s sh x h", "m n l r y w")
# By ending: the thirteen traditional rhymes.
FINAL_GROUPS = (
    "a ia ua", "o e uo io", "ie ve", "u", "i v iz ir er", "ai uai", "ei uei", "ao iao", "ou iou",
    "an ian uan van", "en in uen vn", "ang iang uang", "eng ing ueng ong iong",
)  # fmt: skip


class InitialsAndFinals(Lexicon):
    """Its words are toneless syllables. State 0 is silence, and each group's states follow in one run."""

    def __init__(self) -> None:
        super().__init__()
        self.branches = [
            [self._add_group(group, INITIAL_STATES) for group in INITIAL_GROUPS],
            [self._add_group(group, FINAL_STATES) for group in FINAL_GROUPS],
        ]
        self.states = len(self.tying_keys)

    def _add_group(self, names: str, states: int) -> range:
        first = len(self.tying_keys)
        for name in names.split():
            self.add_unit(name, [()] * states, required=states)
        return range(first, len(self.tying_keys))

    def pronounce(self, word: str) -> list[Pronunciation]:
        return [tuple(filter(None, SYLLABLES[word]))] if word in SYLLABLES else []


def toneless(words: list[str]) -> list[str]:
    return [word[:-1] for word in words]
