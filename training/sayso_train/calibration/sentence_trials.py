"""Trials for a model that reads transcripts: answers in sentences that no frame fits, and sentences with no answer."""

from collections.abc import Iterator, Sequence
from itertools import islice
from random import Random

from sayso.decoding.sentence import Sentence
from sayso.grammar.package import phrases_of
from sayso.model import Model
from sayso.options import Options
from sayso_train.calibration.saying_trials import Synthesiser
from sayso_train.calibration.sayings import Sayings
from sayso_train.calibration.trials import DevClip, Trial

_SAYINGS, _REAL_CLIPS = 500, 300
_SENTENCE_WORDS = range(4, 15)
_GRAMMARS = ("digits", "boolean", "number", "currency", "date", "time")


def _synthesised(model: Model, texts: Sequence[list[str]], synthesiser: Synthesiser, rng: Random) -> Iterator[Trial]:
    """Each is a saying, joined to a few words of a dev sentence."""
    language = model.grammars.inventory.language
    before, after = (sorted(phrases_of(language, rule)) for rule in ("link_value", "link_after"))
    for said, text, options in Sayings(model, Random(rng.random())):
        prompt, others = model.prompt(Options(**options)), rng.choice(texts)[: rng.randint(2, 4)]
        ways = [*others, rng.choice(before), *said], [*others, ",", *said], [*said, rng.choice(after), *others]
        written = " ".join(rng.choices(ways, [3, 1, 1])[0]).replace(" ,", ",")
        found = Sentence(prompt, written.split()).answer()
        # A near miss may have become an answer in a sentence, and an answer may have been qualified.
        if text in found.texts if found else text is None and rng.random() < 0.5:
            yield Trial(synthesiser(written), text, [options])


def _real(model: Model, dev: DevClip) -> Trial:
    """A word or two that fit a grammar are there by chance."""
    prompts = [{"grammar": name} for name in _GRAMMARS if name in (*model.manifest.grammars, *model.grammars.builtins)]

    def has_answer(options: dict) -> bool:
        found = Sentence(model.prompt(Options(**options)), dev.clip.words).answer()
        return bool(found and found.end - found.start > 2)

    return Trial(dev.samples, None, [options for options in prompts if not has_answer(options)])


def sentence_trials(
    model: Model, speech: Sequence[DevClip], synthesiser: Synthesiser | None, rng: Random
) -> Iterator[Trial]:
    """With no synthesiser there are none, since sentences with no answer would be all that the fit saw."""
    sentences = [dev for dev in speech if len(dev.clip.words) in _SENTENCE_WORDS]
    if synthesiser and sentences and model.second_network and model.second_network.transcribes:
        yield from islice(_synthesised(model, [dev.clip.words for dev in sentences], synthesiser, rng), _SAYINGS)
        yield from (_real(model, dev) for dev in rng.sample(sentences, min(len(sentences), _REAL_CLIPS)))
