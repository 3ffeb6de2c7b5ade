"""Lee and Chen, "New feedback method of hybrid HMM/ANN methods for continuous speech recognition".

Where each part of the paper is:

- MLP1 and MLP2 (Figure 1): `networks.FeedbackMlp`, `networks.feedforward_mlp`.
- Equations 2.1, 2.2, 3.3 and 3.4: `systems.System.forward`, `System.chain_scores`.
- The state that is fed back (section 4): `trellis.fed_back`.
- Viterbi realignment: `trellis.best_places`, `systems.System.realign`.
- The search, and pruning to r (section 5): `sayso.classic.feedback`, in the service; `bundling.with_top`.

Differences from the paper:

- Our known speaker says each toned syllable once, whereas the paper has four recordings of each to train on. We add
  three other speakers, and two copies of each clip in other voices and tempos. For a third of the syllables, a second
  tone is kept for dev.
- Our 101 states are silence, the initials (opening consonants), and three parts of each final (the rest of the
  syllable). The paper has 89 states, and does not list them.
- The first labels are model-labelled by a `zh` model. Each system then realigns them once, by its own equation.
- The paper names no features. Ours are cepstra and deltas every 20 ms. A running mean is subtracted from them, which
  lets the bundles recognise audio as it arrives.
- The hidden units are ReLUs, and the optimiser is AdamW on batches. The loss is cross entropy, and not squared error.
- When λ is above 1, MLP2 estimates the state that is fed back, which may not be the previous frame's.
"""

from sayso_papers.lee.on_encoder import run_on_encoder
from sayso_papers.lee.recipe import run

__all__ = ["run", "run_on_encoder"]
