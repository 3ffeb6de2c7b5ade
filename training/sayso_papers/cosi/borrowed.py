"""First labels for Italian from the shipped English model, with each phone scored as its nearest English one."""

from collections.abc import Iterator, Sequence

import numpy as np

from sayso.bundles.shipped import open_bundle
from sayso.grammar.topology import SILENCE
from sayso.recognition.front_end import score_clip
from sayso.recognition.model import Model
from sayso_papers.common.study import Labelled
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import UNKNOWN, Transcript
from sayso_train.lexicons.phones import PhoneLexicon
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip


def labelled_in_english(lexicon: PhoneLexicon, clips: Sequence[Clip]) -> Iterator[Labelled]:
    """Clips that do not fit, or have an unknown word, are left out."""
    model = Model("", open_bundle("en"))
    acoustic, units = model.manifest.acoustic, model.manifest.units
    likes = {f"like {name}#{place}": state for name, unit in units.items() for place, state in enumerate(unit.states)}
    likes[SILENCE] = units[SILENCE].states[0]
    columns = [likes[traits[1]] for traits in lexicon.tying_keys]
    for clip, samples in zip(clips, load_audio(clips, model.sample_rate), strict=True):
        scores = acoustic.scale * (score_clip(model, samples) - np.array(acoustic.log_priors, np.float32))
        bonus = silence_bonus(samples, model.step_samples)
        alignment = Transcript(lexicon.readings(clip.words, ""), lexicon.units, bonus).align(scores[:, columns])
        if alignment and UNKNOWN not in alignment.states:
            yield Labelled.of(clip, samples, alignment, lexicon.units, model.step_seconds)
