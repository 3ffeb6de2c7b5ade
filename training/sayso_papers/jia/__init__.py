"""Jia, Du and Hou, "Hierarchical Neural Networks (HNN) for Chinese Continuous Speech Recognition".

Where each part of the paper is:

- The groups of initials and finals (Figures 2 and 3): `inventory.INITIAL_GROUPS`, `FINAL_GROUPS`.
- The posterior as a sum over regions; backing off to the parent: `networks.Hierarchy.forward`.
- Reduced experts: `inputs.discriminants` for their inputs, `networks.compact_targets` for their targets.
- Separate pre-training: `fitting.pretrain`.
- The E step's posteriors h: `fitting.expectation`.
- The M step's l(v) and l(v_i), updated on line: `fitting.gate_objective`, `fitting.tune_gates`.
- The monolithic network: `networks.perceptron_of_size`.

Differences from the paper:

- The speech is from Common Voice, by 357 speakers.
- The first labels are model-labelled by a `zh` model. A third, small perceptron realigns them twice, so that they
  favour neither of the two systems.
- Every 20 ms, the networks see 11 frames of cepstra and deltas that span 200 ms. A running mean is subtracted from
  them, which lets the bundle recognise audio as it arrives.
- The paper's figures of its groups are lost. We group initials by manner of articulation, and finals by the 13
  traditional rhymes.
- The root has a third output, for silence. That makes 203 states in all.
- The paper reduces its experts by a method that it only cites. Our experts see 96 linear discriminants of the input,
  and have one extra output for all the states outside their group.
- The hidden units are ReLUs, and the optimiser is AdamW on batches.
- The paper names no language model. Both of our systems use a unigram of syllables. The scale of the acoustic scores
  and a penalty for each syllable are chosen on dev.
"""

from sayso_papers.jia.on_encoder import run_on_encoder
from sayso_papers.jia.recipe import run

__all__ = ["run", "run_on_encoder"]
