"""First labels for Italian from the shipped English model, with each phone scored as its nearest English one."""

from collections.abc import Sequence

import numpy as np

from sayso.bundles.shipped import open_bundle
from sayso.grammar.topology import SILENCE
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso_papers.common.experiment import AlignedClip, Experiment
from sayso_train.alignment.quiet import silence_bonus
from sayso_train.alignment.viterbi import Alignment, Transcript
from sayso_train.lexicons.phones import PhoneLexicon
from sayso_train.manifests.clips import Clip


def labelled_in_english(experiment: Experiment, lexicon: PhoneLexicon, clips: Sequence[Clip]) -> list[AlignedClip]:
    """Clips that do not fit, or have an unknown word, are left out."""
    model = Model("", open_bundle("en"))
    acoustic, units = model.manifest.acoustic, model.manifest.units
    likes = {f"like {name}#{place}": state for name, unit in units.items() for place, state in enumerate(unit.states)}
    likes[SILENCE] = units[SILENCE].states[0]
    columns = [likes[keys[1]] for keys in lexicon.tying_keys]

    def align(clip: Clip, samples: np.ndarray) -> Alignment | None:
        scores = acoustic.scale * (score_clip(model, samples) - np.array(acoustic.log_priors, np.float32))
        bonus = silence_bonus(samples, model.step_samples)
        return Transcript(lexicon.readings(clip.words, ""), lexicon.units, bonus).align(scores[:, columns])

    return experiment.aligned(clips, model, lexicon.units, align, model.sample_rate)
