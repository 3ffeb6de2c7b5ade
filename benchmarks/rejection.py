"""Confidence, constraints and endpointing on English: python -m benchmarks.rejection --data DIR"""

from pathlib import Path
from random import Random

import numpy as np
from matplotlib.figure import Figure

from benchmarks.real_speech import PARTS, Listener, arguments, clips, english_digits, english_voices, in_noise, noises
from benchmarks.wordings.lines import FOLDER, with_files
from sayso import Final, Recognizer
from sayso.decoding.sentence import Sentence
from sayso_train.evaluation.scoring import rate
from sayso_train.evaluation.strings import card_number, splice
from sayso_train.lexicons.english import DIGITS, TEENS, TENS

NUMBER_WORDS = {*DIGITS, *TEENS, *TENS, "hundred", "thousand", "o"}  # the letter sounds as "oh" does
BUILT_INS = ["digits", "boolean", "number", "currency", "date", "time", "expiry", "phone", "alphanumeric"]
OPENING = with_files({"srgs": "@opening.gram"}, FOLDER)
PLOT = Path(__file__).parents[1] / "docs" / "thresholds.png"


def not_answers(args):
    def speech(name):
        return [s for clip, s in clips(args.data, name, args.split, 8000) if not NUMBER_WORDS & set(clip.words)]

    pieces = [
        noise[at : at + 40000] for noise in noises(args.data, args.split, 8000) for at in range(0, len(noise), 40000)
    ]
    return {"words": speech("en/words"), "sentences": speech("en/sentences"), "noise (5 s pieces)": pieces}


def calibration_error(confidences, right):
    bins = np.minimum((confidences * 10).astype(int), 9)
    return np.abs(np.bincount(bins, confidences - right)).sum() / len(right)


def plot(confidences, right):
    figure = Figure(figsize=(6, 3.6), layout="tight")
    axes = figure.subplots()

    def point(threshold):
        return 100 * (confidences[right] < threshold).mean(), 100 * (confidences[~right] >= threshold).mean()

    axes.plot(*zip(*map(point, np.linspace(0.02, 0.995, 200)), strict=True))
    for threshold in (0.1, 0.3, 0.5, 0.7, 0.9, 0.97):
        axes.plot(*point(threshold), "o", color="C0")
        axes.annotate(str(threshold), point(threshold), (5, 5), textcoords="offset points")
        print(
            "threshold {}: {:.1f}% of right rejected, {:.1f}% of the rest accepted".format(threshold, *point(threshold))
        )
    axes.set(xlabel="right answers rejected (%)", ylabel="wrong answers and other sound accepted (%)")
    axes.set(xlim=0, ylim=0, title="min_confidence for English digits")
    axes.grid(alpha=0.3)
    figure.savefig(PLOT, dpi=110)


def confidence(args):
    listener, rng = Listener(args.model), Random(0)
    trials = []  # (result, whether its best guess was right)
    for name, recordings in not_answers(args).items():
        results = [listener.result(samples) for samples in recordings]
        print(f"accepted as digits, {name}: {rate(sum(r.status == 'match' for r in results), len(results))}")
        trials += [(result, False) for result in results]
    for part in PARTS:
        for noisy in (False, True):
            results = []
            for samples, said in english_digits(args, part):
                result = listener.result(in_noise(args, samples, 8000, rng.uniform(5, 15), rng) if noisy else samples)
                results.append((result, [guess.text for guess in result.alternatives] == ["".join(said)]))
            rejected = [result.status != "match" for result, right in results if right]
            print(f"right but rejected, {part}{' in noise' * noisy}: {rate(sum(rejected), len(rejected))}")
            trials += results
    guessed = [(result.confidence, right) for result, right in trials if result.alternatives]
    print(f"calibration error: {calibration_error(*map(np.array, zip(*guessed, strict=True))):.4f}", end=" ")
    print(f"over the {len(guessed)} of {len(trials)} clips that gave a guess")
    if args.split == "test":
        plot(np.array([result.confidence for result, _ in trials]), np.array([right for _, right in trials]))


def cards(args):
    free, checked = Listener(args.model, min_confidence=0), Listener(args.model, length=16, checksum="luhn")
    rng, voices = Random(0), english_voices(args, margin=800)  # the margin keeps weak fricatives

    def card(valid):
        voice = rng.choice(voices)
        said = card_number(voice, valid, rng)
        return splice(voice, said, 8000, lambda: rng.uniform(0.02, 0.25), rng)[0], "".join(said)

    free_errors = checked_errors = wrong_matches = 0
    for samples, said in (card(valid=True) for _ in range(500)):
        noisy = in_noise(args, samples, 8000, 10, rng)
        result = checked.result(noisy)
        free_errors += free.result(noisy).text != said
        checked_errors += result.text != said
        wrong_matches += result.text not in (said, "")
    print(
        f"cards at 10 dB, string error: free {rate(free_errors, 500)}, with Luhn {rate(checked_errors, 500)}", end=" "
    )
    print(f"of which {wrong_matches} wrong matches")
    matches = sum(checked.result(card(valid=False)[0]).status == "match" for _ in range(500))
    print(f"clean numbers that fail Luhn, matched: {rate(matches, 500)}")


def no_answer(args):
    """Real sentences and turns whose own words give no answer."""
    said = [pair for name in ("sentences", "calls") for pair in clips(args.data, f"en/{name}", args.split, 8000)]
    for name, options in {**{name: {"grammar": name} for name in BUILT_INS}, "opening.gram": OPENING}.items():
        listener = Listener(args.model, **options)
        others = [samples for clip, samples in said if not Sentence(listener.prompt, clip.words).answer()]
        accepted = sum(listener.result(samples).status == "match" for samples in others)
        print(f"sentences and turns with no answer, accepted by {name}: {rate(accepted, len(others))}")


def boolean(args):
    listener, answers = Listener(args.model, grammar="boolean"), {"yes": "true", "no": "false"}
    heard = [
        (clip.text, listener.result(samples).text) for clip, samples in clips(args.data, "en/words", args.split, 8000)
    ]
    wrong = [text != answers[word] for word, text in heard if word in answers]
    others = [text != "" for word, text in heard if word not in answers]
    print(f"boolean error: {rate(sum(wrong), len(wrong))}; other words accepted: {rate(sum(others), len(others))}")


def endpointing(args):
    """In audio time, with 20 ms messages."""
    recognizer, rng, voices, delays = Recognizer(args.model), Random(0), english_voices(args), []
    for _ in range(200):
        voice = rng.choice(voices)
        samples, times = splice(voice, rng.choices(sorted(voice), k=4), 8000, lambda: rng.uniform(0, 0.3), rng)
        line = in_noise(args, np.pad(samples, (0, 24000)), 8000, 30, rng).astype("<f4")
        stream = recognizer.stream(length=4, encoding="pcm_f32le", sample_rate=8000)
        for at in range(0, len(line), 160):
            if finals := [event for event in stream.feed(line[at : at + 160].tobytes()) if isinstance(event, Final)]:
                delays += [(at + 160) / 8000 - times[-1][1]] * (finals[0].reason == "complete")
                break
    median, high = 1000 * np.percentile(delays, [50, 95])
    print(
        f"end of speech to final, {len(delays)} of 200 complete: median {median:.0f} ms, 95th percentile {high:.0f} ms"
    )


if __name__ == "__main__":
    parsed = arguments(__doc__, parts=["confidence", "no_answer", "cards", "boolean", "endpointing"])
    for measure in (confidence, no_answer, cards, boolean, endpointing):
        if measure.__name__ in parsed.parts:
            measure(parsed)
