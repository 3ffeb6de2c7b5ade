"""Synthesises the tests' speech with Kokoro: python -m tests.recordings.make VOICES_FOLDER

The files whose names end in -piper were made with Piper instead, and those in `callers/` with Piper or espeak-ng.
Those in `cases/` are by Piper, or are spliced from the syllables of Junze Wu's HanTTS (MIT licence).
None may be trained on. The labels in the tables are what the synthesiser was given.
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

from sayso_train.synthesis.scripts import phonemes
from sayso_train.synthesis.voices import SAMPLE_RATE, kokoro
from tests.listening import hiss
from tests.speech import RECORDINGS, speech
from tests.tones import with_tone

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
    "san1 yi1 liu4 qi1|qing3 zhuan3 ren2 gong1 fu2 wu4|yi1 bai3 wu3 shi2 kuai4|san1 shi2 wu3|si4 ge4 ba1|"
    "ma1|ban1|shuang1 ku4",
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


def derive():
    """Mandarin syllables with another pitch, and one cut short."""
    ma, shu, ban = (speech(name, SAMPLE_RATE, "zh") for name in ("ma1", "shu1", "ban1"))
    made = {
        f"{name}-in-tone-{tone}": with_tone(said, tone) for name, said in (("ma", ma), ("shu", shu)) for tone in "1234"
    }
    made["ma-ban-in-tones-2-3"] = np.concatenate([with_tone(ma, "2"), with_tone(ban, "3")])
    made["ban-cut-short"] = short = ban[1600 : 1600 + SAMPLE_RATE // 4]
    padded = np.pad(short, 2 * SAMPLE_RATE)
    made["ban-cut-short-in-noise"] = padded + hiss(len(padded) / SAMPLE_RATE, 0.003, rate=SAMPLE_RATE)
    for name, samples in made.items():
        soundfile.write(RECORDINGS / "zh" / f"{name}.flac", samples, SAMPLE_RATE)


if __name__ == "__main__":
    for language, lines in LINES.items():
        record(lines, language, VOICES[language])
    record(BRITISH_LINES, "en", BRITISH_VOICES, "-british")
    derive()
