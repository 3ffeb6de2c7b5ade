"""Mandarin syllable, tone, digit and name error, and confidence: python -m benchmarks.mandarin --data DIR"""

import json
import re
from functools import cache
from random import Random

import numpy as np
import soxr
from pypinyin.phrases_dict import phrases_dict

from benchmarks.real_speech import Listener, arguments, clips
from benchmarks.rejection import calibration_error
from sayso.grammar.languages.zh.pinyin import spoken_forms
from sayso.recognizer import open_model
from sayso_train.alignment.aligner import align
from sayso_train.augment.channel import telephone_band
from sayso_train.augment.codecs import through_codec
from sayso_train.calibration.syllables import right_syllables
from sayso_train.evaluation import strings
from sayso_train.evaluation.references import References
from sayso_train.evaluation.scoring import TONE, TONELESS, rate, tally
from sayso_train.lexicons.mandarin import Mandarin
from sayso_train.recipes.grammars import digit_phrases, digits
from sayso_train.recipes.zh import RECIPE
from sayso_train.recipes.zh_numbers import SPOKEN_DIGITS
from sayso_train.synthesis.mandarin import number_in_words, some_number

RATE = 16000
NAMES_IN_A_LIST, LISTS = 100, 5


def telephone(samples):
    return through_codec(telephone_band(soxr.resample(samples, RATE, 8000)), "ULAW")


def as_spoken(words):
    return [forms[0] for forms in spoken_forms(words)]


def report(name, outcomes):
    toneless = tally(outcomes, TONELESS)
    print(f"{name:28} toneless {toneless.error_rate:19} tone {tally(outcomes, TONE).error_rate:19}", end=" ")
    print(f"with tone {tally(outcomes).error_rate}")
    print("   ", ", ".join(f"{said}>{heard} {count}" for (said, heard), count in toneless.confusions.most_common(12)))


def report_confidence(name, rated):
    """`rated` has a confidence, and whether its text was right."""
    confidences, right = map(np.array, zip(*rated, strict=True))
    sure = confidences >= 0.9
    print(f"    {name}: mean confidence {confidences.mean():.1%}, right {rate(right.sum(), len(right))},", end=" ")
    print(f"calibration error {calibration_error(confidences, right):.3f},", end=" ")
    print(f"wrong at 0.9 or more {rate((sure & ~right).sum(), sure.sum())}")


def free_syllables(args, name, items):
    """With no constraint. `items` are samples, and words in dictionary tones."""
    listener = Listener(args.model, min_confidence=0)
    results = [(words, listener.result(samples, RATE)) for samples, words in items]
    report(name, [(as_spoken(words), result.text.split()) for words, result in results])
    syllables, wholes = [], []
    for words, result in results:
        right = right_syllables(words, result.text.split())
        syllables += zip((word.confidence for word in result.words), right, strict=True)
        wholes.append((result.confidence, len(right) == len(words) and all(right)))
    report_confidence("each syllable", syllables)
    report_confidence("whole results", wholes)
    longer = sum(len(result.words) > len(words) for words, result in results)
    print(f"    results with too many syllables {rate(longer, len(results))}")


def isolated(args):
    one, rng = Listener(args.model, length=1, min_confidence=0), np.random.default_rng(0)
    syllables = [(samples, clip.words) for clip, samples in clips(args.data, "zh/syllables", args.split, RATE)]
    toned = [(samples, said) for samples, said in syllables if said[0][-1] != "5"]
    report("isolated, tones 1 to 4", one.outcomes(toned, RATE))
    report("every third, telephone", one.outcomes((telephone(samples), said) for samples, said in toned[::3]))
    padded = [(np.pad(samples, 2 * RATE), said) for samples, said in toned[::9]]
    hissed = [(samples + rng.normal(0, 0.002, len(samples)), said) for samples, said in padded]
    report("every ninth, 2 s hiss around", one.outcomes(hissed, RATE))
    free_syllables(args, "every third, with no length", toned[::3])


def sentences(args):
    listed = clips(args.data, "zh/sentences", args.split, RATE)
    free_syllables(args, "sentences", [(samples, clip.words) for clip, samples in listed])


@cache
def aligned(data, name, split):
    """(clip, samples, words, samples in a step). One fixed model aligns, so that all models get the same cuts."""
    model, lexicon = open_model(RECIPE.start), Mandarin()
    found = [(clip, audio, align(model, lexicon, clip.words, audio)) for clip, audio in clips(data, name, split, RATE)]
    return [(clip, audio, path.words if path else [], model.step_samples) for clip, audio, path in found]


def spliced(args, name, voices, draw):
    """`draw` gives a voice's pieces to splice, and the digits that they mean."""
    listener, rng, items = Listener(args.model, grammar="digits", min_confidence=0), Random(0), []
    for _ in range(200 * bool(voices)):
        voice = rng.choice(voices)
        pieces, meant = draw(voice, rng)
        items.append((telephone(strings.splice(voice, pieces, RATE, lambda: rng.uniform(0, 0.15), rng)[0]), meant))
    counts = tally(listener.outcomes(items))
    print(f"{name:22} ({len(voices)} speakers) {counts.error_rate}, strings {counts.string_error_rate}")
    print("   ", counts.confusions.most_common(8))


def digit_strings(args):
    """There are no recorded strings, so they are spliced from each speaker's digit syllables, cut by alignment."""
    references = References(digits(digit_phrases(SPOKEN_DIGITS, 0)))

    def string(voice, rng):
        said = rng.choices(sorted(voice), k=rng.randint(4, 11))
        return said, said

    for source in ("syllables", "sentences"):
        found = aligned(args.data, f"zh/{source}", args.split)
        cuts = [cut for one in found for cut in strings.symbol_cuts(references, *one)]
        spliced(args, f"digits from {source}", strings.voices(cuts, 5), string)


def numbers(args):
    """Numbers as they are said, spliced from the speakers of isolated syllables."""
    rng = Random(0)
    values = [some_number(rng) for _ in range(200)]
    needed = {word for value in values for word in as_spoken(number_in_words(value))}
    cuts = [
        strings.Cut(clip.speaker, word.word, samples[word.start * step : word.end * step])
        for clip, samples, words, step in aligned(args.data, "zh/syllables", args.split)
        for word in words
        if word.word in needed
    ]

    def number(voice, rng):
        meant = rng.choice(values)
        return as_spoken(number_in_words(meant)), list(str(meant))

    spliced(args, "numbers from syllables", strings.voices(cuts, len(needed)), number)


def dictionary_words(args):
    """(samples, text) for words of two or three characters in pypinyin's dictionary, no two of which sound alike."""
    rows = (args.data / "zh" / f"sentences-{args.split}.jsonl").read_text(encoding="utf-8").splitlines()
    by_sound = {}
    for row, (clip, samples, words, step) in zip(rows, aligned(args.data, "zh/sentences", args.split), strict=True):
        characters = re.sub(r"\W", "", json.loads(row).get("hanzi", ""))
        start = 0 if len(characters) == len(words) else len(characters)
        while start < len(characters) - 1:
            length = next((n for n in (3, 2) if characters[start : start + n] in phrases_dict), 1)
            if len(said := clip.words[start : start + length]) > 1:
                cut = samples[words[start].start * step : words[start + len(said) - 1].end * step]
                by_sound.setdefault(tuple(word[TONELESS] for word in said), (strings.faded(cut), " ".join(said)))
            start += length
    return list(by_sound.values())


def names(args):
    """Each word is said once, against a list of 100 that holds it."""
    words, results = dictionary_words(args), []
    Random(0).shuffle(words)
    for first in range(0, len(words) - NAMES_IN_A_LIST + 1, NAMES_IN_A_LIST)[:LISTS]:
        listed = words[first : first + NAMES_IN_A_LIST]
        listener = Listener(args.model, choices=[text for _, text in listed], min_confidence=0)
        results += [(text, listener.result(np.pad(telephone(samples), 2400))) for samples, text in listed]
    wrong = [result for text, result in results if result.text != text]
    print(f"one of 100 words, telephone: best guess wrong {rate(len(wrong), len(results))};", end=" ")
    print(f"at 0.5, wrong matches {rate(sum(result.confidence >= 0.5 for result in wrong), len(results))},", end=" ")
    print(f"refused {rate(sum(result.confidence < 0.5 for _, result in results), len(results))}")


def main():
    parts = {part.__name__: part for part in (isolated, sentences, digit_strings, numbers, names)}
    args = arguments(__doc__, "zh", parts=list(parts))
    for name in args.parts:
        parts[name](args)


if __name__ == "__main__":
    main()
