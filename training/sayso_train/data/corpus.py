"""Training clips in memory, with what is needed to align them again and again."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sayso.features.extractor import Extractor
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import Alignment, Transcript
from sayso_train.data.sources import Aligned
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip

_KEPT_SHARE = 0.985  # of each corpus; the clips that fit their transcripts worst are mostly mislabelled


def load_in_steps(clips: Sequence[Clip], sample_rate: int, step: int) -> list[np.ndarray]:
    """Each clip's samples, padded to a whole number of steps."""
    audio = load_audio(clips, sample_rate)
    return [np.pad(samples, (0, -len(samples) % step if len(samples) else step)) for samples in audio]


def best_fitting(corpus: Sequence[Aligned]) -> list[Aligned]:
    by_corpus = defaultdict(list)
    for aligned in corpus:
        by_corpus[aligned.clip.group, aligned.clip.corpus].append(aligned)
    kept = []
    for clips in by_corpus.values():
        limit = np.quantile([aligned.alignment.misfit for aligned in clips], _KEPT_SHARE, method="higher")
        kept += [aligned for aligned in clips if aligned.alignment.misfit <= limit]
    return kept


class Corpus:
    def __init__(
        self,
        clips: Sequence[Clip],
        lexicon: Lexicon,
        extractor: Extractor,
        frames_per_step: int,
        audio: Sequence[np.ndarray] = (),
    ) -> None:
        """`audio` is that of the clips, in whole steps, if it has been loaded already."""
        self.clips, self.lexicon, self._extractor = clips, lexicon, extractor
        step = extractor.hop * frames_per_step
        self.audio = audio or load_in_steps(clips, extractor.settings.sample_rate, step)
        self.transcripts = [
            Transcript(lexicon.readings(clip.words, clip.corpus), lexicon.units, silence_bonus(samples, step))
            for clip, samples in zip(clips, self.audio, strict=True)
        ]

    def frames(self) -> list[np.ndarray]:
        return [self._extractor.whole(samples) for samples in self.audio]

    def usable(self, alignments: Sequence[Alignment | None]) -> list[Aligned]:
        listed = zip(self.clips, self.audio, alignments, strict=True)
        return best_fitting([Aligned(clip, samples, alignment) for clip, samples, alignment in listed if alignment])
