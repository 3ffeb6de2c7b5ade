"""Labels clips with a trained model: the state of every step, and the words of calls that have no transcripts yet."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from sayso_train.alignment.pairing import pair_in_order, speech_misfit
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import Transcript
from sayso_train.data.sources import Aligned
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.unpaired import UnpairedCall

Scorer = Callable[[np.ndarray], np.ndarray]  # from samples to scaled log likelihoods [step, state]


def all_clips(clips: Sequence[Clip], calls: Sequence[UnpairedCall]) -> list[Clip]:
    """In the order in which `label` takes and gives them."""
    return [*clips, *chain.from_iterable(call.clips for call in calls)]


def label(
    clips: Sequence[Clip], calls: Sequence[UnpairedCall], audio: Sequence[np.ndarray], lexicon: Lexicon, score: Scorer
) -> Iterator[Aligned | None]:
    """`audio` is that of `all_clips`, in whole steps. A clip that cannot be aligned, or paired, gives None."""

    def heard(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scores = score(samples)
        return samples, scores, silence_bonus(samples, len(samples) // len(scores))

    def aligned(clip: Clip, samples: np.ndarray, scores: np.ndarray, bonus: np.ndarray) -> Aligned | None:
        alignment = Transcript(lexicon.readings(clip.words, clip.corpus), lexicon.units, bonus).align(scores)
        return Aligned(clip, samples, alignment) if alignment else None

    remaining = iter(audio)
    for clip in clips:
        yield aligned(clip, *heard(next(remaining)))
    for call in calls:
        sounds = [heard(next(remaining)) for _ in call.clips]
        misfits = [[speech_misfit(lexicon, turn.split(), *sound[1:]) for turn in call.turns] for sound in sounds]
        pairs = pair_in_order(np.array(misfits))
        for index, (clip, sound) in enumerate(zip(call.clips, sounds, strict=True)):
            yield aligned(replace(clip, text=call.turns[pairs[index]]), *sound) if index in pairs else None
