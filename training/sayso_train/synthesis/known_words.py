"""Makes the recordings that new bundles are checked with:

python -m sayso_train.synthesis.known_words VOICES_FOLDER [LANGUAGE...]
"""

import json
import sys
from pathlib import Path
from random import Random

import numpy as np
import scipy.signal
import soundfile

from sayso.recognizer import open_model
from sayso.self_test.known_words import FOLDER
from sayso_train.alignment.aligner import align
from sayso_train.augment.tones import in_tone
from sayso_train.augment.voice import pitch_of
from sayso_train.lexicons.mandarin import Mandarin
from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro

_TEXTS = [*(("digits", digit) for digit in "0123456789"), ("boolean", "true"), ("boolean", "false")]
_WORDS = {
    "en": ("af_heart", "zero,one,two,three,four,five,six,seven,eight,nine,yes,no"),
    "it": ("if_sara", "zero,uno,due,tre,quattro,cinque,sei,sette,otto,nove,sì,no"),
    "zh": ("zf_xiaoxiao", "ling2,yi1,er4,san1,si4,wu3,liu4,qi1,ba1,jiu3,shi4 de5,bu2 shi4"),
}
_LOUD = 0.03  # of a word's peak, above which it has begun
_SYLLABLE_SPEED = 0.8


def _cut_syllables(syllables: list[str], blend: dict[Path, float]) -> list[np.ndarray]:
    """Kokoro adds sounds to a lone Mandarin syllable, and gives it any tone.

    So they are said in one line, cut out by the shipped model, and given their tones.
    """
    model, rng = open_model("zh"), Random(0)
    said = ["shi4", *syllables]  # the first of a line gets such sounds too
    line = kokoro(phonemes(", ".join(said), "zh"), blend, _SYLLABLE_SPEED)
    alignment, cuts = align(model, Mandarin(), said, line), []
    assert alignment
    for syllable, span in zip(syllables, alignment.words[1:], strict=True):
        cut = line[span.start * model.step_samples : span.end * model.step_samples].copy()
        voiced = np.flatnonzero(pitch_of(cut, SAMPLE_RATE)) * SAMPLE_RATE // 100
        changed = in_tone(cut, SAMPLE_RATE, slice(voiced[0], voiced[-1]), syllable[-1], syllable[-1], rng)
        cuts.append(cut if changed is None else changed)
        cuts[-1] *= scipy.signal.windows.tukey(len(cut), 0.1)
    return cuts


def _spoken(words: list[str], language: str, blend: dict[Path, float]) -> list[np.ndarray]:
    lone = [word for word in words if language == "zh" and " " not in word]
    cuts = dict(zip(lone, _cut_syllables(lone, blend), strict=True)) if lone else {}
    return [cuts[word] if word in cuts else kokoro(phonemes(word, language), blend, 1.0) for word in words]


def main(voices: Path, languages: list[str]) -> None:
    for language in languages:
        voice, words = _WORDS[language]
        pieces, rows = [np.zeros(0, np.float32)], []
        spoken = _spoken(words.split(","), language, {voices / f"{voice}.bin": 1.0})
        for samples, (grammar, text) in zip(spoken, _TEXTS, strict=True):
            samples *= 0.5 / np.abs(samples).max()
            first, *_, last = np.flatnonzero(np.abs(samples) > 0.5 * _LOUD).tolist()
            start, margin = sum(map(len, pieces)), SAMPLE_RATE // 4
            pieces.append(np.pad(samples, margin)[first : last + 2 * margin])
            times = (start + margin, start + margin + last - first)
            rows.append([grammar, text, *(round(sample / SAMPLE_RATE, 3) for sample in times)])
        soundfile.write(FOLDER / f"{language}.opus", np.concatenate(pieces), SAMPLE_RATE, "OPUS", format="OGG")
        (FOLDER / f"{language}.json").write_text(json.dumps(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or list(_WORDS))
