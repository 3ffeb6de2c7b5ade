"""Makes the recordings that new bundles are checked with: python -m sayso_train.synthesis.known_words VOICES_FOLDER"""

import json
import sys
from pathlib import Path

import numpy as np
import soundfile

from sayso.self_test.known_words import FOLDER
from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro

_TEXTS = [*(("digits", digit) for digit in "0123456789"), ("boolean", "true"), ("boolean", "false")]
_WORDS = {
    "en": ("af_heart", "zero,one,two,three,four,five,six,seven,eight,nine,yes,no"),
    "it": ("if_sara", "zero,uno,due,tre,quattro,cinque,sei,sette,otto,nove,sì,no"),
    "zh": ("zf_xiaoxiao", "ling2,yi1,er4,san1,si4,wu3,liu4,qi1,ba1,jiu3,shi4 de5,bu2 shi4"),
}
_LOUD = 0.03  # of a word's peak, above which it has begun


def main(voices: Path) -> None:
    for language, (voice, words) in _WORDS.items():
        pieces, rows = [np.zeros(0, np.float32)], []
        for word, (grammar, text) in zip(words.split(","), _TEXTS, strict=True):
            samples = kokoro(phonemes(word, language), {voices / f"{voice}.bin": 1.0}, 1.0)
            samples *= 0.5 / np.abs(samples).max()
            first, *_, last = np.flatnonzero(np.abs(samples) > 0.5 * _LOUD).tolist()
            start, margin = sum(map(len, pieces)), SAMPLE_RATE // 4
            pieces.append(np.pad(samples, margin)[first : last + 2 * margin])
            times = (start + margin, start + margin + last - first)
            rows.append([grammar, text, *(round(sample / SAMPLE_RATE, 3) for sample in times)])
        soundfile.write(FOLDER / f"{language}.opus", np.concatenate(pieces), SAMPLE_RATE, "OPUS", format="OGG")
        (FOLDER / f"{language}.json").write_text(json.dumps(rows) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
