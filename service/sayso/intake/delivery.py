"""How a client sends its audio, which says whether it meant to stop when the audio stops."""

from enum import Enum, auto

_PACED_SECONDS = 0.3  # for which audio must come at a speaker's pace to count as live
_PACED_SPEED = 2.0  # times real time, at most
_LEFT_OUT_SECONDS = 1.0  # by which audio falls behind the wall clock when silence is left out
_SHORT_SHARE = 0.9  # of the messages before it, below which a message is the end of a file
_LONG_SILENCE_SECONDS = 1.0  # more than silence suppression lets through
# The power of the last sound, against the recent peak. A word has ended below the first, and not above the others.
FADED, _LOUD, _LOUD_AT_FILE_END = 10 ** (-25 / 10), 10 ** (-15 / 10), 10 ** (-10 / 10)


class Stop(Enum):
    INTENDED = auto()  # the client had no more to send
    DOUBTFUL = auto()
    CUT = auto()  # more was said than has come


class Delivery:
    """One stream's. A burst is the audio between two stalls. Used on the worker's thread alone."""

    def __init__(self) -> None:
        self._is_paced = False  # whether audio has ever come in real time
        self._burst_audio = self._burst_seconds = 0.0
        self._behind = 0.0  # seconds of wall time that had no audio, when the last audio came
        self._has_sent_silence = self._suppresses_silence = self._has_announced_silence = False
        self._last_message = self._usual_message = 0.0  # seconds

    def note_arrival(self, audio_seconds: float, waited: float, ends_stall: bool) -> None:
        """So much audio has come, `waited` seconds after the audio before it."""
        if ends_stall or not self._burst_audio:
            self._burst_audio = self._burst_seconds = 0.0
        else:
            self._burst_seconds += waited
            if self._burst_seconds >= _PACED_SECONDS and self._burst_audio <= _PACED_SPEED * self._burst_seconds:
                self._is_paced = True
        self._burst_audio += audio_seconds
        self._behind = max(self._behind + waited - audio_seconds, 0.0)

    def note_messages(self, longest: float, last: float) -> None:
        """Takes the seconds in the longest and the last of some messages that were read together."""
        self._usual_message = longest if longest > last else self._last_message
        self._last_message, self._has_announced_silence = last, False

    def note_silence(self, seconds: float) -> None:
        """The audio has held no speech for so long."""
        if seconds >= _LONG_SILENCE_SECONDS and self._is_paced:
            self._has_sent_silence, self._behind = True, 0.0

    def note_suppression(self) -> None:
        """The client has said that it leaves out the silence that comes now, by a timestamp or by comfort noise."""
        self._suppresses_silence = self._has_announced_silence = True

    def stop(self, level: float | None, can_grow: bool) -> Stop:
        """What it means that no audio has followed an entry. `level` is that of its last sound, or None for silence."""
        if self._has_announced_silence:
            return Stop.INTENDED
        # A message comes whole or not at all, so a stall in the network follows one of the usual length.
        is_file_end = self._last_message < _SHORT_SHARE * self._usual_message
        if level is not None and level > (_LOUD_AT_FILE_END if is_file_end else _LOUD):
            return Stop.CUT
        if not can_grow:
            return Stop.INTENDED
        is_catching_up = self._burst_audio - self._last_message - self._burst_seconds >= _LEFT_OUT_SECONDS
        keeps_time = self._behind < _LEFT_OUT_SECONDS or is_catching_up
        is_line = self._is_paced and keeps_time and not self._suppresses_silence
        if level is None:
            return Stop.DOUBTFUL if is_line and (self._has_sent_silence or not is_file_end) else Stop.INTENDED
        if is_line and self._has_sent_silence and not is_file_end:
            return Stop.CUT
        is_recording = not self._is_paced and (is_file_end or self._last_message >= _SHORT_SHARE * self._burst_audio)
        return Stop.INTENDED if is_recording and level <= FADED else Stop.DOUBTFUL
