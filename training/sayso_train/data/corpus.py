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


class Corpus:
    def __init__(self, clips: Sequence[Clip], lexicon: Lexicon, extractor: Extractor, frames_per_step: int) -> None:
        self.clips, self._extractor = clips, extractor
        step = extractor.hop * frames_per_step
        audio = load_audio(clips, extractor.settings.sample_rate)
        self.audio = [np.pad(samples, (0, -len(samples) % step if len(samples) else step)) for samples in audio]
        self.transcripts = [
            Transcript(lexicon.readings(clip.words, clip.corpus), lexicon.units, silence_bonus(samples, step))
            for clip, samples in zip(clips, self.audio, strict=True)
        ]

    def frames(self) -> list[np.ndarray]:
        return [self._extractor.whole(samples) for samples in self.audio]

    def usable(self, alignments: Sequence[Alignment | None]) -> list[Aligned]:
        by_corpus = defaultdict(list)
        for clip, samples, alignment in zip(self.clips, self.audio, alignments, strict=True):
            if alignment:
                by_corpus[clip.group, clip.corpus].append(Aligned(clip, samples, alignment))
        kept = []
        for clips in by_corpus.values():
            limit = np.quantile([aligned.alignment.misfit for aligned in clips], _KEPT_SHARE, method="higher")
            kept += [aligned for aligned in clips if aligned.alignment.misfit <= limit]
        return kept
