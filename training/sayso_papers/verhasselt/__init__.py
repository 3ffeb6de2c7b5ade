"""Verhasselt and Martens, "Phone recognition using a transition-controlled, segment-based DP/MLP hybrid".

Where each part of the paper is:

- Auditory observations and candidate boundaries: `sayso.features.auditory`, `observations.Observer`.
- Segment and phone networks, and their search (section 2): `baseline.Baseline`, `trellis.search_segments`.
- Equation 2: `trellis.search_transitions`; served by `sayso.classic.segments.search.SegmentSearch`.
- Equation 4: `transitions.TransitionNetwork.forward`.
- The three sets of inputs, and equation 5: `transitions.TransitionNetwork.inputs`.
- Means and deviations of each pair; contextual holes: `transitions.pair_statistics`, `HOLE_DIFFERENCE`.
- Training on right and wrong hypotheses (section 4): `fitting.fit_transitions`.
- Interpolation with the pairs' priors: `priors.Bigram.applied`.

Differences from the paper:

- The reference phones are model-labelled: they are CMUdict's pronunciations, as the `en` model aligned them. The
  paper's test was labelled by hand. We leave out 21 of the 287 test sentences, which have an unknown word or could not
  be aligned.
- The front end gives the energies of 24 gammatone filters, and a measure of voicing. Nearly every peak of spectral
  change is a boundary, and no initial segment is longer than 100 ms. That gives 2.4 segments for each phone, though
  3.4% of phones get none.
- Our baseline is far larger. It has 321,577 weights and 219 minutes of speech, where the paper's has 8,215 and 25. Our
  transition network has 958 weights, and the paper's has 951.
- The transition network learns from 32 minutes by other speakers, because the baseline is too sure of itself on its own
  training speech. It has two more kinds of input: whether the two phones are the same, and how likely it is that any
  phone starts at the boundary.
- A pair with fewer than 15 examples is a hole. Only the 12 likeliest phones are examined at each boundary.
- We add a small network that scores frames. It gives the first labels, and tells the server when the speaker has
  paused.
- The baseline's hidden units are ReLUs, and the optimiser is AdamW. Voices and channels are varied in training.
- The bundle recognises audio as it arrives. A boundary is scored once the four segments after it are known, which can
  take half a second.
"""

from sayso_papers.verhasselt.recipe import run

__all__ = ["run"]
