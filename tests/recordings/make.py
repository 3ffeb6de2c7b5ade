"""Synthesises the tests' speech with Kokoro: python tests/recordings/make.py VOICES_FOLDER

The files whose names end in -piper were made with Piper instead, and those in `callers/` with Piper or espeak-ng.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro

VOICES = {"en": ("af_sarah", "am_michael"), "zh": ("zf_xiaoxiao", "zf_xiaoyi"), "it": ("if_sara", "im_nicola")}
LINES = {
    "en": "four one five nine|zero|oh|one|two|three|four|five|six|seven|eight|nine|yes|no|seven seven seven seven|"
    "four four eight eight two two nine nine zero zero one one|nine oh four|nine zero four|zero zero six|"
    "double six one|triple two|forty seven|fifteen|eight hundred|two hundred fifty|"
    "agent, please|i would like to speak with a person|five five five one two three nine eight seven six|"
    "lost card|payments|operator|make a payment|i'd like payments, please|siobhan|one hundred five|twelve point five|"
    "two thousand three hundred forty dollars|july twenty ninth, nineteen sixty nine|february thirtieth|"
    "oh nine slash twenty seven|half past three in the afternoon|no, sorry|"
    "um, it's three eight five, thanks|m as in money, p as in party, seven|b as in boy, seven, kilo, double four|"
    "extension|please enter or say your account number, followed by the pound key",
    "zh": "ni3 hao3|yao1 san1 ba1 ling2|yi1 er4 liu4 qi1|shi4 de5|bu2 shi4|shu1|xu1 ku4|"
    "san1 yi1 liu4 qi1|qing3 zhuan3 ren2 gong1 fu2 wu4|yi1 bai3 wu3 shi2 kuai4|san1 shi2 wu3|si4 ge4 ba1",
    "it": "quattro uno cinque nove|zero due tre sei sette otto|sì|no|vorrei parlare con un operatore",
}
BRITISH_VOICES = ("bf_emma", "bm_george")
BRITISH_LINES = "um, it's three eight five, thanks"


def record(lines, language, voices, suffix=""):
    main, other = (Path(sys.argv[1], name + ".bin") for name in voices)
    for line in lines.split("|"):
        name = line.replace(",", "").replace("'", "").replace(" ", "-").replace("ì", "i")
        path = Path(__file__).parent / language / f"{name}{suffix}.opus"
        if not path.exists():
            samples = kokoro(phonemes(line, language), {main: 0.8, other: 0.2}, 1.0)
            samples *= 0.5 / np.abs(samples).max()
            loud = np.flatnonzero(np.abs(samples) > 0.006)
            path.parent.mkdir(exist_ok=True)
            soundfile.write(path, samples[loud[0] : loud[-1]], SAMPLE_RATE, "OPUS", format="OGG")


if __name__ == "__main__":
    for language, lines in LINES.items():
        record(lines, language, VOICES[language])
    record(BRITISH_LINES, "en", BRITISH_VOICES, "-british")
