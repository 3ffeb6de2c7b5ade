"""What a large model's transcript of an entry is good for: evidence, the place of the answer, and an answer itself.

It is never a veto, since Parakeet's decoder often mistakes short answers. For the same reason, a lone word's transcript
is the decoder's or the background search's, whichever fits better.
"""

from functools import cached_property
from math import exp, prod

import numpy as np

from sayso.acoustic.transcript import Transcript, TranscriptWord, text_of
from sayso.decoding.alignment import fits
from sayso.decoding.decision import Decision
from sayso.decoding.rival import Rival
from sayso.decoding.sentence import Sentence
from sayso.model import Prompt
from sayso.results import Alternative, Word
from sayso.search.confidence import TranscriptReading


class Transcription:
    def __init__(self, prompt: Prompt, transcript: Transcript, log_posteriors: np.ndarray, time: float) -> None:
        """The log posteriors [step, state] are those that are searched, and begin at `time`."""
        self._prompt, self._transcript, self._log_posteriors, self._time = prompt, transcript, log_posteriors, time
        self._sentence = Sentence(prompt, [word.text for word in transcript])
        self._answer = self._sentence.answer() if prompt.model.grammars.takes_words else None
        self.reading = TranscriptReading(
            self._answer.texts if self._answer else frozenset(),
            min((word.probability for word in transcript), default=0.0),
            float(self._fits(slice(None))[-1]),
            len(transcript),
            any(map(str.isdigit, text_of(transcript))),
            prompt.model.grammars.takes_words and self._sentence.is_qualified,
        )

    @cached_property
    def _scores(self) -> np.ndarray:
        """As the search has them."""
        scores, garbage = np.array(self._log_posteriors, np.float32, order="C"), self._prompt.model.garbage
        garbage.normalise_scores(scores, garbage.new_paths())
        return scores

    def _fits(self, words: slice, direction: int = 1) -> np.ndarray:
        spoken = [part for word in self._sentence.sounds[words] for part in word]
        return fits(spoken, self._scores, self._prompt.model.manifest.units, direction)

    def _step_after(self, count: int) -> int:
        """So many words. The decoder's own times are too rough to cut by."""
        return int(np.argmax(self._fits(slice(count)) + self._fits(slice(count, None), -1)))

    def steps_of_answer(self) -> slice | None:
        """With its frames, if the transcript has other words too."""
        if not self._answer or self._answer.end - self._answer.start == len(self._transcript):
            return None
        start, end, _ = self._answer
        return slice(self._step_after(start) if start else 0, self._step_after(end) if self._transcript[end:] else None)

    def best(self, rival: Rival | None) -> Transcript:
        """The decoder often mistakes a lone word, so the background search's is given where that fits better."""
        if not rival or len(rival.words) > 1:
            return self._transcript
        if not rival.words:
            return ()  # noise or music
        if self._transcript and self.reading.fit >= rival.score:
            return self._transcript
        [word], step = rival.words, self._prompt.model.step_seconds
        chance = 1 / (1 + exp(-word.margin / 2))
        return [TranscriptWord(rival.background.labels[word.phrase].word, word.start * step, word.end * step, chance)]

    def as_answer(self, said: Transcript, end: float) -> Decision:
        """For a prompt that takes any speech. No word ends after `end`."""
        if not said:
            return Decision("no_match", cause="unclear")
        alternatives = [Alternative(text_of(said), round(prod(word.probability for word in said), 4))]
        if alternatives[0].confidence < (self._prompt.options.min_confidence or 0):
            return Decision("no_match", (), alternatives, "unclear")
        words = [
            Word(
                word=word.text,
                value=word.text,
                start=round(min(self._time + word.start, end), 3),
                end=round(min(self._time + word.end, end), 3),
                confidence=round(word.probability, 4),
            )
            for word in said
        ]
        return Decision("match", words, alternatives)
