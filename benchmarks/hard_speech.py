"""English on the speech that is hard to hear, at each effort: python -m benchmarks.hard_speech --data DIR"""

from random import Random

from benchmarks.real_speech import PARTS, Listener, arguments, clips, english_digits, in_noise
from benchmarks.rejection import NUMBER_WORDS
from sayso_train.augment import codecs
from sayso_train.augment.channel import telephone_band
from sayso_train.augment.time_stretch import time_stretched
from sayso_train.evaluation.scoring import heard_symbols, rate, tally
from sayso_train.lexicons.english import DIGITS

# What makes a caller's turn a yes or a no. It is written apart from the model's grammar, so that it can show its gaps.
YES, NO = {"yes", "yeah", "yep", "yup", "sure", "correct"}, {"no", "nope", "nah"}
POLITE = {"um", "uh", "oh", "okay", "please", "thanks", "thank", "you", "sir", "ma'am", "that's", "that", "it", "is"}
POLITE |= {"right", "i", "would", "do", "am", "not"}


def accents(args):
    return [(s, [DIGITS[word] for word in clip.words]) for clip, s in clips(args.data, "en/accents", args.split, 8000)]


def through_mobile(samples, rng):
    """AMR at 4.75 kb/s. 5% of the frames are lost, in bursts of three on average, and the decoder fills them in."""
    return codecs.through_amr(telephone_band(samples), 4.75, codecs.lost_packets(len(samples), 0.05, 3, rng))


def with_bursts_zeroed(samples, rng):
    return codecs.with_gaps(samples, codecs.lost_packets(len(samples), 0.05, 3, rng))


def digit_sets(args):
    """Name to (samples, digits)."""
    rng, sets = Random(0), {part: english_digits(args, part) for part in PARTS}
    return sets | {
        "accents": accents(args),
        "single, 5 dB": [(in_noise(args, s, 8000, 5, rng), said) for s, said in sets["single"]],
        "strings, 1.6 times as fast": [(time_stretched(s, 8000, 1.6), said) for s, said in sets["strings"]],
        "strings, AMR with loss": [(through_mobile(s, rng), said) for s, said in sets["strings"]],
        "strings, 5% zeroed": [(with_bursts_zeroed(s, rng), said) for s, said in sets["strings"]],
    }


def side_of(words):
    """The text of `boolean` that they mean, which is empty if they hold both a yes and a no, or neither."""
    is_yes, is_no = not YES.isdisjoint(words), not NO.isdisjoint(words)
    return "" if is_yes == is_no else "true" if is_yes else "false"


def yes_and_no(args):
    """(samples, true or false) for the real calls' turns that are a yes or a no, and the samples of the others."""
    answers, others = [], []
    for clip, samples in clips(args.data, "en/calls", args.split, 8000):
        words = set(clip.words)
        if (side := side_of(words)) and words <= YES | NO | POLITE:
            answers.append((samples, side))
        elif not words & (YES | NO | {"okay", "alright"}):
            others.append(samples)
    return answers, others


def best_guess(result):
    return result.alternatives[0].text if result.alternatives else ""


def measure(args, sets, effort):
    print(f"effort={effort}")
    listener, judged = Listener(args.model, effort=effort), []  # (result, the right text)
    for name, items in sets.items():
        results = [(listener.result(samples), said) for samples, said in items]
        guessed = tally((said, list(best_guess(result))) for result, said in results)
        given = tally((said, heard_symbols(listener.prompt, result)) for result, said in results)
        wrong = sum(result.text not in ("", "".join(said)) for result, said in results)
        second = sum(result.passes == 2 for result, _ in results)
        share = sum(r.duration for r, _ in results if r.passes == 2) / sum(r.duration for r, _ in results)
        print(
            f"  {name:27} digit error {guessed.error_rate:18} with refusals as errors {given.error_rate:18} "
            f"wrong matches {wrong}, second passes {second}, of {len(items)} ({share:.0%} of the audio)"
        )
        judged += [(result, "".join(said)) for result, said in results]
    (answers, others), boolean = yes_and_no(args), Listener(args.model, grammar="boolean", effort=effort)
    results = [(boolean.result(samples), said) for samples, said in answers]
    print(
        f"  real calls' yes and no, wrong or refused: {rate(sum(r.text != said for r, said in results), len(results))}"
    )
    accepted = [boolean.result(samples).status == "match" for samples in others]
    print(f"  their other turns, taken for one: {rate(sum(accepted), len(accepted))}")
    one_digit = Listener(args.model, length=1, effort=effort)
    words = [s for clip, s in clips(args.data, "en/words", args.split, 8000) if not NUMBER_WORDS & set(clip.words)]
    forced = [(one_digit.result(samples), None) for samples in words]
    print(f"  other words accepted with length=1: {rate(sum(r.status == 'match' for r, _ in forced), len(forced))}")
    sure = [result.text != said for result, said in judged + results + forced if result.confidence >= 0.9]
    print(f"  wrong, among all these answers given 0.9 or more: {rate(sum(sure), len(sure))}")


if __name__ == "__main__":
    parsed = arguments(__doc__, effort=["auto", "fast", "full"])
    prepared = digit_sets(parsed)
    for level in parsed.effort:
        measure(parsed, prepared, level)
