"""Whether all of an entry was heard. One that was not is `interrupted`, in every protocol and for every file."""

from math import inf

from sayso.audio.ends import AudioEnd
from sayso.intake.pipeline import Loss
from sayso.model import Prompt
from sayso.options import Options
from sayso.results import Input
from sayso.turns.utterance import Utterance

_FADED = 10 ** (-25 / 10)  # power, as a share of the recent peak, below which a word has died away
_IN_SPEECH_SECONDS = 0.15  # audio that stops or begins so close to speech may do so in the middle of it
_HARMLESS_LOSS_SECONDS = 0.1  # less than the shortest word
_LEAST_PAUSE_SECONDS = 0.3  # speech that begins so soon after a gap may have begun in it, however short the timers are


def stops_in_word(utterance: Utterance, time: float, level: float = 1.0) -> bool:
    """For audio that stops at `time`. `level` is the power of its last sound, as a share of the recent peak."""
    endpointer = utterance.endpointer
    is_speaking = endpointer.speech_run > 0 or time - endpointer.last_input < _IN_SPEECH_SECONDS
    return utterance.has_begun and utterance.input == "speech" and is_speaking and level > _FADED


def end_was_heard(utterance: Utterance, end: AudioEnd, time: float, level: float = 1.0) -> bool:
    """For an entry that no timer or key has ended when the audio stops. `time` and `level` are as above."""
    if end is AudioEnd.WHOLE:
        return True
    if stops_in_word(utterance, time, level):
        return False
    silence = time - utterance.endpointer.last_input
    is_past_breath = silence >= utterance.prompt.options.complete_timeout_ms / 1000
    return end is AudioEnd.UNSTATED or utterance.is_complete or (end is AudioEnd.SHORT and is_past_breath)


def _longest_pause(options: Options, kind: Input) -> float:
    """The seconds of silence that one entry may have in it."""
    milliseconds = options.interdigit_timeout_ms if kind == "dtmf" else options.incomplete_timeout_ms
    return max(milliseconds / 1000, _LEAST_PAUSE_SECONDS)


def _ask_the_same(one: Prompt, other: Prompt) -> bool:
    return one.grammar.constraints == other.grammar.constraints and one.grammar.words is other.grammar.words


class Gaps:
    """Where a call's input was lost or cut. An entry that has such a gap in it, or just before it, may lack a part."""

    def __init__(self) -> None:
        self.has_tones = False  # whether keys come in the audio, and so are lost with it
        self._loss = Loss(-inf, -inf)  # the latest
        self.forget()

    def forget(self) -> None:
        """The end of an entry has been heard, so what comes next is no part of it."""
        self._speech_until = self._tones_until = self._keys_until = -inf  # input that begins sooner is touched
        self._joined = -inf  # when listening last began on a line where the caller could already be speaking

    def lose(self, loss: Loss, utterance: Utterance) -> None:
        """Losses with less than a step between them count as one."""
        options, follows = utterance.prompt.options, loss.time - self._loss.end < utterance.prompt.model.step_seconds
        self._loss = loss = loss._replace(time=self._loss.time) if follows else loss
        if end_was_heard(utterance, AudioEnd.CUT, loss.time):
            return
        if loss.end - loss.time > _HARMLESS_LOSS_SECONDS:
            self._speech_until = loss.end + _longest_pause(options, "speech")
            self._tones_until = loss.end + _longest_pause(options, "dtmf")
        if loss.hides_key:
            self._keys_until = loss.end + _longest_pause(options, "dtmf")

    def cut(self, utterance: Utterance) -> None:
        """The rest of this entry may still come, spoken or keyed, and must not pass for an entry of its own."""
        until = utterance.position + _longest_pause(utterance.prompt.options, utterance.input)
        self._speech_until, self._keys_until = max(self._speech_until, until), max(self._keys_until, until)

    def join(self, time: float) -> None:
        """The line was not heard until now."""
        self._joined = time

    def skip(self, seconds: float) -> None:
        """So much silence has passed, for which no audio stands."""
        self._speech_until -= seconds
        self._tones_until -= seconds
        self._keys_until -= seconds

    def start(self, dropped: Utterance, following: Utterance, level: float) -> None:
        """A prompt begins. What follows may be the rest of a word, or of an unfinished answer to the same question."""
        is_unfinished = dropped.is_announced and dropped.input == "speech" and not dropped.is_complete
        if stops_in_word(dropped, dropped.position, level):
            self.cut(dropped)
        elif is_unfinished and _ask_the_same(dropped.prompt, following.prompt):
            until = dropped.endpointer.last_input + _longest_pause(dropped.prompt.options, "speech")
            self._speech_until = max(self._speech_until, until)
        if level > _FADED:  # a word may have begun in the look-ahead, which is dropped
            self.join(following.start)

    def touch(self, utterance: Utterance) -> bool:
        onset = utterance.endpointer.onset
        if utterance.input == "speech":
            was_speaking = onset < self._joined + _IN_SPEECH_SECONDS
            return onset < self._speech_until or (was_speaking and not utterance.is_complete)
        return not utterance.is_keyed_in_full and (
            onset < self._keys_until or (self.has_tones and onset < self._tones_until)
        )
