"""Other recognisers. Each takes 16-bit PCM at RATE, and returns a list of digits, or a yes or a no."""

import re

import numpy as np
import pocketsphinx
import soxr

from benchmarks.hard_speech import NO, YES, side_of
from sayso_train.lexicons.english import DIGITS
from sayso_train.recipes.encoders import PARAKEET

RATE = 16000


def pcm(samples):
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype("<i2").tobytes()


def for_peers(samples):
    """From samples at 8 kHz. Resampling is not charged to the peers."""
    return pcm(soxr.resample(samples, 8000, RATE))


class Sphinx:
    """The penalties are those that side_by_side finds best on dev.

    The lattice pass is off: it loses many short clips altogether, and at the default penalties triples the cost.
    """

    def __init__(self, wip=1e-4, silprob=1.0):
        self._decoder = pocketsphinx.Decoder(lm=None, loglevel="FATAL", wip=wip, silprob=silprob, bestpath=False)
        grammar = f"#JSGF V1.0; grammar digits; public <digits> = ({' | '.join(DIGITS)})+;"
        self._decoder.add_jsgf_string("digits", grammar)
        self._decoder.activate_search("digits")
        answers = f"[um] ({' | '.join(sorted(YES | NO))})+ [please | thanks | thank you]"
        self._decoder.add_jsgf_string("boolean", f"#JSGF V1.0; grammar boolean; public <answer> = {answers};")

    def _words(self, recording, grammar):
        if self._decoder.current_search() != grammar:
            self._decoder.activate_search(grammar)
        self._decoder.start_utt()
        self._decoder.process_raw(recording, full_utt=True)
        self._decoder.end_utt()
        heard = self._decoder.hyp()
        return heard.hypstr.split() if heard else []

    def __call__(self, recording):
        return [DIGITS[word] for word in self._words(recording, "digits")]

    def yes_or_no(self, recording):
        return side_of(self._words(recording, "boolean"))


class Transcriber:
    """A general recogniser, whose words are searched for digits, or for a yes or a no."""

    _DIGITS = DIGITS | {"o": "0", "won": "1", "to": "2", "too": "2", "tree": "3", "for": "4", "ate": "8"}

    def write(self, recording):
        raise NotImplementedError

    def transcribe(self, recording):
        return re.findall(r"[a-z']+|\d", self.write(recording).lower())

    def __call__(self, recording):
        words = self.transcribe(recording)
        return [self._DIGITS.get(word, word) for word in words if word in self._DIGITS or word.isdigit()]

    def yes_or_no(self, recording):
        return side_of(self.transcribe(recording))


def _samples(recording):
    return np.frombuffer(recording, "<i2").astype(np.float32) / 32768


class Parakeet(Transcriber):
    """Its own greedy decoding, in `transformers`."""

    def __init__(self, precision="bfloat16"):
        from transformers import AutoProcessor, ParakeetForTDT  # slow, and PocketSphinx does not need them

        self._processor = AutoProcessor.from_pretrained(PARAKEET.repository, revision=PARAKEET.revision)
        self.model = ParakeetForTDT.from_pretrained(PARAKEET.repository, revision=PARAKEET.revision, dtype=precision)
        self.model.requires_grad_(False)

    def write(self, recording):
        inputs = self._processor(_samples(recording), sampling_rate=RATE, return_tensors="pt").to(self.model.dtype)
        tokens = self.model.generate(
            **inputs, max_new_tokens=len(recording) // 256, return_dict_in_generate=True
        ).sequences
        return self._processor.batch_decode(tokens, skip_special_tokens=True)[0]


class Whisper(Transcriber):
    """large-v3-turbo's greedy decoding in English, in `transformers`."""

    CLIPS = 12  # that it hears of a set, since each takes seconds
    _MODEL = "openai/whisper-large-v3-turbo"
    _LONGEST = 40  # tokens

    def __init__(self):
        from transformers import WhisperForConditionalGeneration, WhisperProcessor

        self._processor = WhisperProcessor.from_pretrained(self._MODEL)
        self._model = WhisperForConditionalGeneration.from_pretrained(self._MODEL, dtype="bfloat16")

    def write(self, recording):
        features = self._processor(_samples(recording), sampling_rate=RATE, return_tensors="pt").input_features
        tokens = self._model.generate(features.bfloat16(), language="en", max_new_tokens=self._LONGEST)
        return self._processor.batch_decode(tokens, skip_special_tokens=True)[0]
