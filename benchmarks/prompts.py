"""Menus, dates, letters, commands and barge-in on real speech, beside PocketSphinx, and the time to compile phrases.

python -m benchmarks.prompts --data SPEECH [--split dev] [--parts menu an4] [--effort full]
"""

import re
import time
from collections import Counter
from difflib import get_close_matches
from functools import cache
from random import Random

import jiwer
import numpy as np
import pocketsphinx

from benchmarks.peers import Whisper, for_peers, pcm
from benchmarks.real_speech import Listener, arguments, clips, trimmed
from benchmarks.rejection import calibration_error
from sayso import SpeechStart
from sayso.decoding.typed import parse_typed
from sayso.engine.stream import Stream, run_until_idle
from sayso.grammar.expansions import Alternatives, Reference, Repeat, Series
from sayso.grammar.languages.en.cmudict import look_up
from sayso.grammar.languages.en.pronouncer import guess
from sayso.options import Options

RATE = 8000
COMMANDS = ["help", "repeat", "start over", "agent", "stop", "go", "erase", "start"]
ANY_LETTERS = f"({' | '.join(letter + '.' for letter in 'abcdefghijklmnopqrstuvwxyz')})+"
MONTHS = "january february march april may june july august september october november december"


def rate(count, total):
    return f"{count} of {total} ({count / max(total, 1):.1%})"


def speech(args, name, split=None):
    return clips(args.data, f"en/{name}", split or args.split, RATE)


def sayso(args, **options):
    return Listener(args.model, effort=args.effort[0], **options)


def jsgf(part):
    """One of sayso's rules, without its tags and weights."""
    if isinstance(part, str):
        return part
    if isinstance(part, Reference):
        return f"<{part.rule.rpartition('#')[2]}>"
    if isinstance(part, Alternatives):
        return f"({' | '.join(jsgf(item) or '<NULL>' for item in part.items) or '<VOID>'})"
    if isinstance(part, Repeat):
        return f"[{jsgf(part.item)}]" if part.most == 1 else f"({jsgf(part.item)})+"
    return " ".join(filter(None, map(jsgf, part.items))) if isinstance(part, Series) else ""


class Sphinx:
    """With the settings of `peers.Sphinx`. It has no confidence, so it refuses only when it has no path."""

    def __init__(self, body, rules=""):
        self._decoder = decoder = pocketsphinx.Decoder(lm=None, loglevel="FATAL", wip=1e-4, silprob=1.0, bestpath=False)
        for word in set(re.findall(r"[a-z'.]+", re.sub("<.*?>", "", f"{body} {rules}"))):
            if not decoder.lookup_word(word):
                decoder.add_word(word, " ".join((look_up(word) or guess([word.strip(".")]))[0]), False)
        decoder.add_jsgf_string("prompt", f"#JSGF V1.0; grammar prompt; public <top> = {body}; {rules}")
        decoder.activate_search("prompt")

    def __call__(self, samples):
        self._decoder.start_utt()
        self._decoder.process_raw(for_peers(samples), full_utt=True)
        self._decoder.end_utt()
        return heard.hypstr if (heard := self._decoder.hyp()) else ""


def menu_turns(args):
    """The menu is the split's own commonest turns."""
    turns = speech(args, "calls")
    return turns, [text for text, _ in Counter(clip.text for clip, _ in turns).most_common(20)]


def typed(listener, said):
    """The phrase that the words are, with or without a frame around it, or ""."""
    return next((one.text for one in parse_typed(listener.prompt, said).alternatives), "")


def menu(args):
    turns, phrases = menu_turns(args)
    listener = sayso(args, phrases=phrases)
    for name, hear in (("sayso", lambda x: listener.result(x).text), ("PocketSphinx", Sphinx(" | ".join(phrases)))):
        heard = [(clip.text, hear(samples)) for clip, samples in turns]
        inside = [text for said, text in heard if said in phrases]
        missed = [text for said, text in heard if said in phrases and text != said]
        others = [(said, text) for said, text in heard if said not in phrases]
        polite = [text for said, text in others if typed(listener, said)]
        print(
            f"menu, {name}: wrong or refused {rate(len(missed), len(inside))}, of which wrong {sum(map(bool, missed))}"
        )
        print(f"menu, {name}: other turns accepted {rate(sum(bool(text) for _, text in others), len(others))}", end="")
        print(f"; of those that are a phrase in a frame, {rate(sum(map(bool, polite)), len(polite))}")


def menu_labels(args):
    """The turns' texts are a recogniser's, and some are wrong. Whisper gives a second opinion on the accepted."""
    turns, phrases = menu_turns(args)
    listener, whisper, kinds = sayso(args, phrases=phrases), Whisper(), Counter()
    for clip, samples in turns:
        if clip.text not in phrases and (text := listener.result(samples).text):
            if typed(listener, clip.text) == text:
                kinds["the phrase in a frame"] += 1
            elif typed(listener, " ".join(whisper.transcribe(for_peers(samples)))) == text:
                kinds["Whisper hears that phrase too"] += 1
            else:
                kinds["neither"] += 1
    print("menu, sayso, other turns accepted:", dict(kinds))


def lists(args):
    """Confidence for lists of every size. Each clip is heard with its text on the list, or half the time off it."""
    rng, words = Random(0), training_words(args.data)
    said = [pair for name in ("words", "sentences") for pair in speech(args, name) if len(pair[0].words) <= 4]
    said = [pair for pair in said if not spelled_clips([pair])]
    by_text = {clip.text: [samples for other, samples in said if other.text == clip.text] for clip, _ in said}
    for size, count in ((2, 40), (20, 10), (1000, 4), (10_000, 4)):
        trials = []  # (result, the right text or None)
        for _ in range(count):
            texts = rng.sample(sorted(by_text), 2 * min(size, 10))
            listed, unlisted = texts[::2], texts[1::2]
            fill = (" ".join(rng.sample(words, rng.randint(1, 2))) for _ in range(2 * size))
            phrases = list(dict.fromkeys([*listed, *(text for text in fill if text not in unlisted)]))[:size]
            listener = sayso(args, phrases=phrases)
            trials += [(listener.result(rng.choice(by_text[text])), text if text in listed else None) for text in texts]
        missed = [result.text != text for result, text in trials if text]
        accepted = [bool(result.text) for result, text in trials if not text]
        guessed = [(r.confidence, r.alternatives[0].text == text) for r, text in trials if r.alternatives]
        print(
            f"{size} phrases: wrong or refused {rate(sum(missed), len(missed))}; others accepted "
            f"{rate(sum(accepted), len(accepted))}; calibration error "
            f"{calibration_error(*map(np.array, zip(*guessed, strict=True))):.3f}"
        )


def spelled_clips(pairs):
    letters = [(clip.words, samples) for clip, samples in pairs]
    return [("".join(w).upper(), samples) for w, samples in letters if len(w) > 1 and all(len(c) == 1 for c in w)]


def as_letters(words):
    return words.replace(".", "").replace(" ", "").upper()


def letters(args, label, items):
    """With no threshold. Both recognisers are told that there are only letters."""
    only = sayso(args, grammar="alphanumeric", min_confidence=0, pattern="[A-Z]+")
    sphinx = Sphinx(ANY_LETTERS)
    said = [text for text, _ in items]
    for name, hear in (
        ("sayso", lambda x: only.result(x).text),
        ("PocketSphinx", lambda x: as_letters(sphinx(x))),
    ):
        heard = [hear(samples) for _, samples in items]
        count, wrong = sum(map(len, said)), sum(one != other for one, other in zip(said, heard, strict=True))
        print(f"{label}, {name}: letter error {rate(round(jiwer.cer(said, heard) * count), count)}", end="")
        print(f", entries wrong {rate(wrong, len(said))}")


def an4(args):
    """A date's reference is what the grammar's own tags make of its transcript."""
    pairs = [(clip, samples) for clip, samples in speech(args, "sentences") if clip.corpus == "an4"]
    listener = sayso(args, grammar="date")
    words = listener.prompt.grammar.words
    rules = " ".join(f"{jsgf(Reference(name))} = {jsgf(body)};" for name, body in words.rule_set.rules.items())
    sphinx = Sphinx("<date>", rules)
    dates = [(words.interpreter.read(clip.words).text, x) for clip, x in pairs if clip.words[0] in MONTHS.split()]
    for name, hear in (
        ("sayso", lambda x: listener.result(x).text),
        ("PocketSphinx", lambda x: words.interpreter.read(sphinx(x).split()).text),
    ):
        wrong = sum(hear(samples) != said or not said.strip("?").isdigit() for said, samples in dates)
        print(f"an4 dates, {name}: wrong or refused {rate(wrong, len(dates))}")
    letters(args, "an4 spelled words", spelled_clips(pairs))


@cache
def training_words(data):
    texts = (data / "en" / "voices-train.jsonl").read_text(encoding="utf-8")
    return sorted({word for text in re.findall(r'"text": ?"(.*?)"', texts) for word in re.findall("[a-z]{3,}", text)})


def spelled(args):
    """The list is the spoken names of dev and test, made up to 1,000 with words of the training sentences."""
    items = spelled_clips(speech(args, "spelled"))
    letters(args, "spelled names", items)
    names = {text for split in ("dev", "test") for text, _ in spelled_clips(speech(args, "spelled", split))}
    others = [word.upper() for word in training_words(args.data) if word.upper() not in names]
    listed = sorted([*names, *Random(0).sample(others, 1000 - len(names))])
    listener = sayso(args, grammar="alphanumeric", choices=listed)
    sphinx = Sphinx(ANY_LETTERS)  # with the list as its grammar it is too slow, so it gets the nearest name
    results = [(said, listener.result(samples)) for said, samples in items]
    refused = sum(not result.text for _, result in results)
    print(f"names of 1,000, sayso: wrong or refused {rate(sum(r.text != s for s, r in results), len(items))}", end="")
    print(f", of which refused {refused}; best guess wrong", end=" ")
    print(sum(not r.alternatives or r.alternatives[0].text != s for s, r in results))
    unlisted = sayso(args, grammar="alphanumeric", choices=sorted(set(listed) - names))
    print(
        "names left off the list, sayso: accepted",
        rate(sum(bool(unlisted.result(x).text) for _, x in items), len(items)),
    )
    wrong = sum(get_close_matches(as_letters(sphinx(x)), listed, 1, 0) != [said] for said, x in items)
    print(f"names of 1,000, PocketSphinx's nearest name: wrong {rate(wrong, len(items))}")


def commands(args):
    spoken = [
        pair for name in ("calls", "sentences", "words") for pair in speech(args, name) if pair[0].text in COMMANDS
    ]
    strings = [x for name in ("digits", "accents") for clip, x in speech(args, name) if len(clip.words) > 1]
    listener = sayso(args, length=16, commands=COMMANDS)
    digit = "(zero | oh | one | two | three | four | five | six | seven | eight | nine)"
    sphinx = Sphinx(" | ".join([*COMMANDS, f"{digit}+"]))
    for name, hear in (("sayso", lambda x: listener.result(x).text), ("PocketSphinx", sphinx)):
        found = sum(hear(samples) == clip.text for clip, samples in spoken)
        taken = sum(hear(samples) in COMMANDS for samples in strings)
        print(f"commands, {name}: found {rate(found, len(spoken))}; strings taken for one {rate(taken, len(strings))}")


def barge_in(args):
    """Levels are the mean power of a clip, without its leading and trailing silence. Noise goes in pieces of 5 s."""
    prompt = Listener(args.model, sample_rate=RATE, effort="fast").prompt

    def started(pieces, dbfs):
        count = 0
        for samples in pieces:
            stream = Stream(prompt)
            scaled = samples * 10 ** (dbfs / 20) / np.sqrt(np.mean(trimmed(samples, RATE) ** 2))
            stream.send_audio(pcm(np.pad(scaled, (RATE // 2, 2 * RATE))))
            count += any(isinstance(event, SpeechStart) for event in run_until_idle(stream))
        return rate(count, len(pieces))

    noise = clips(args.data, "noise/noise", "test" if args.split == "test" else "train", RATE)
    pieces = [x[at : at + 5 * RATE] for clip, x in noise if "babble" not in clip.corpus for at in (0, 5 * RATE)]
    sentences = [samples for _, samples in speech(args, "sentences")[::2]]
    answers = [samples for _, samples in speech(args, "calls") + speech(args, "digits")[::5]]
    print(
        "speech_start on noise and music at -40 dBFS:", started([x for x in pieces if len(x) > RATE and x.any()], -40)
    )
    for dbfs in (-55, -50):
        print(f"speech_start on speech at {dbfs} dBFS:", started(sentences, dbfs))
    print("speech_start on answers at -35 dBFS:", started(answers, -35))


def compiling(args):
    """Each phrase is two words. The time is CPU time in this process, once the dictionary is loaded."""
    model, rng, words = sayso(args, phrases="warm,up").model, Random(0), training_words(args.data)
    for count in (20, 10_000):
        phrases = [" ".join(rng.sample(words, 2)) for _ in range(count)]
        began = time.process_time()
        model.prompt(Options(phrases=phrases))
        print(f"compiling {count:,} phrases: {1000 * (time.process_time() - began):.0f} ms")


PARTS = {part.__name__: part for part in (menu, menu_labels, lists, an4, spelled, commands, barge_in, compiling)}

if __name__ == "__main__":
    args = arguments(__doc__, parts=list(PARTS), effort=["auto", "fast", "full"])
    for name in args.parts:
        PARTS[name](args)
    print(f"{time.process_time():.0f} s of CPU in all")
