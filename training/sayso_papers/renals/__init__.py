"""Renals, Morgan, Cohen and Franco: Connectionist Probability Estimation in the DECIPHER Speech Recognition System.

Where each part of the paper is:

- The network of 234 inputs and 512 hidden units; the gain schedule (section 2, point 3): `network.Perceptron`,
  `network.Schedule`.
- Posteriors over priors (point 1); the word penalty (point 5): `scorers.Connectionist`; `tuning.Tuner.best`.
- Chains of half as many states as a phone has frames: `inventory.duration_chains`.
- Tied mixtures, trained by forward-backward: `mixtures.TiedMixtures`, `baum_welch.reestimated`.
- Word-specific phones, triphones and biphones; deleted interpolation: `inventory.Context.levels`;
  `interpolation.interpolate`.
- Rules within and across words, with tied probabilities: `phonology.WITHIN`, `ACROSS`, `Pronunciations.reestimate`.
- λ1 log(P_mlp / P(q)) + λ2 log P_gm: `scorers.WeightedLogs`.
- log(λ1 P_mlp P_gm(x) / P(q) + λ2 P_gm): `scorers.WeightedAverage`.
- The word-pair grammar: `words.word_pairs`.

Differences from the paper:

- The speech is AN4 in the telephone band, and not the Resource Management corpus. We add a slower and a faster copy of
  each recording. It has 36 phones and 104 CI states, where the paper has 69 and 200.
- The mean that is subtracted from the cepstra is a running mean, which looks 300 ms ahead. That lets the bundle
  recognise audio as it arrives.
- The first Gaussians are trained on model-labelled phone times. They then label the network's frames, as in the paper.
- The network learns from batches of 256 frames with momentum, and not from one frame at a time. One speaker in eight is
  withheld.
- There are two sets of 256 Gaussians, one for cepstra and one for deltas. A CD phone's neighbours are only those in its
  own word, though the pronunciation rules do cross words.
- A word pair that is seen in training allows all pairs of the same kinds, such as any month before any ordinal. This
  grammar refuses 6 of the 1,426 pairs in the test. Allowing only the pairs that were seen would refuse 176.
- The mixing weights λ1 and λ2 sum to one. Tuning on dev set λ1 to 0.7 for the logs and 0.9 for the average. It set the
  word penalties to between 20 and 40.
- The paper does not list its pronunciation rules. Ours, with their learned probabilities within a word and across
  words, are: flapping of t or d (0.93, 0.46); a stop is deleted (0.89, 0.60); t is deleted after n (0.44); a vowel is
  reduced (0.36); a consonant becomes syllabic (0.34); two words share one s (0.55) or one n (0.75).
"""

from sayso_papers.renals.recipe import run

__all__ = ["run"]
