"""The text of a search's best path so far. Its cost goes by what has changed, not by the length of the utterance."""

from collections.abc import Iterable

from sayso.grammar.graphs.tree import Role
from sayso.grammar.word_grammar import CompiledVocabulary
from sayso.search.viterbi import PhraseEnd


class PartialText:
    def __init__(self, vocabulary: CompiledVocabulary) -> None:
        self._vocabulary, self._text = vocabulary, ""
        # The last path's phrases, each with where the text that then stood lies among all that the path has said.
        self._known: list[tuple[PhraseEnd, int, int]] = []

    def of(self, newest_first: Iterable[PhraseEnd]) -> str:
        """Reads the path back only until it joins the last one."""
        known, new = self._known, []
        for ending in newest_first:
            while known and known[-1][0].step >= ending.step and known[-1][0] != ending:
                known.pop()
            if known and known[-1][0] == ending:
                break
            new.append(ending)
        else:
            known.clear()
        start, end = known[-1][1:] if known else (0, 0)
        text = self._text[:end]
        for ending in reversed(new):
            if self._vocabulary.phrases[ending.phrase].role is Role.CORRECTION:
                start = len(text)
            elif piece := self._vocabulary.text(self._vocabulary.values[ending.phrase]):
                text += self._vocabulary.alphabet.separator + piece if len(text) > start else piece
            known.append((ending, start, len(text)))
        self._text = text
        return text[start:]
