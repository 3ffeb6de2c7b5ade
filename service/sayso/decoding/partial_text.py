"""The text of a search's best path so far. Its cost goes by what has changed, not by the length of the utterance."""

from collections.abc import Iterable

from sayso.grammar.compiler import CompiledVocabulary
from sayso.search.viterbi import PhraseEnd


class PartialText:
    def __init__(self, vocabulary: CompiledVocabulary) -> None:
        self._vocabulary, self._text = vocabulary, ""
        self._known: list[tuple[PhraseEnd, int]] = []  # the last path's phrases, with the text's length after each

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
        text = self._text[: known[-1][1] if known else 0]
        for ending in reversed(new):
            if piece := self._vocabulary.text(self._vocabulary.values[ending.phrase]):
                text += self._vocabulary.alphabet.separator + piece if text else piece
            known.append((ending, len(text)))
        self._text = text
        return text
