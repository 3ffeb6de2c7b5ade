"""Other recognisers, held to digit words. Each takes 16-bit PCM at RATE, and returns a list of digits."""

import numpy as np
import pocketsphinx
import soxr

from sayso_train.lexicons.english import DIGITS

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

    def __call__(self, recording):
        self._decoder.start_utt()
        self._decoder.process_raw(recording, full_utt=True)
        self._decoder.end_utt()
        heard = self._decoder.hyp()
        return [DIGITS[word] for word in heard.hypstr.split()] if heard else []


class Whisper:
    """Greedy decoding in which every token is a digit word, a comma, a full stop or the end."""

    _MODEL = "openai/whisper-base"
    _LONGEST = 40  # tokens

    def __init__(self, prompt=""):
        from transformers import WhisperForConditionalGeneration, WhisperProcessor  # slow, and only it needs them

        self._processor = WhisperProcessor.from_pretrained(self._MODEL)
        self._model = WhisperForConditionalGeneration.from_pretrained(self._MODEL).requires_grad_(False)
        tokenizer = self._processor.tokenizer
        spellings = {f" {form}": digit for word, digit in DIGITS.items() for form in (word, word.title())}
        encoded = [(tokenizer.encode(text, add_special_tokens=False), digit) for text, digit in spellings.items()]
        self._digits = {tokens[0]: digit for tokens, digit in encoded if len(tokens) == 1}
        self._end = tokenizer.eos_token_id
        self._allowed = [*self._digits, *tokenizer.convert_tokens_to_ids([",", "."]), self._end]
        start = f"<|startofprev|> {prompt}" * bool(prompt) + "<|startoftranscript|><|en|><|transcribe|><|notimestamps|>"
        self._start = tokenizer(start, add_special_tokens=False, return_tensors="pt").input_ids

    def __call__(self, recording):
        samples = np.frombuffer(recording, "<i2") / 32768
        features = self._processor(samples, sampling_rate=RATE, return_tensors="pt").input_features
        sound, tokens, past, heard = self._model.get_encoder()(features), self._start, None, []
        while len(heard) < self._LONGEST and self._end not in heard:
            step = self._model(encoder_outputs=sound, decoder_input_ids=tokens, cache=past, use_cache=True)
            heard.append(self._allowed[step.logits[0, -1, self._allowed].argmax()])
            tokens, past = tokens.new_tensor([heard[-1:]]), step.cache
        return [self._digits[token] for token in heard if token in self._digits]
