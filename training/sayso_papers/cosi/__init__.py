"""Cosi, "Hybrid HMM-NN Architectures for Connected Digit Recognition".

Where each part of the paper is:

- Cepstra, deltas and mean subtraction at five frames (3.1): `inputs.OFFSETS`, and the shared `common.cepstra.Cepstra`.
- The network of 130 inputs and 200 hidden units (3.2): `network.Network`.
- Parts and broad groups (Tables 1 and 2): `phonetics`, `categories.Categories`.
- `<any> (<digit> [silence])+ <any>`; the garbage word: `grammar.digit_loop`; `network.with_garbage`.
- The negative penalty (3.4): `fitting.negative_weights`, `fitting.output_error`.
- Minimum durations (3.4): `targets.minimum_durations`, `grammar.units_of`.
- HL, FA and FB (3.5): `stages.Stages`; `trellis.best_path`, `trellis.forward_backward`.

Differences from the paper:

- The first labels are model-labelled by the `en` model, and not made by hand.
- English has 164 categories and Italian has 137. The paper has 116.
- Most training strings are spliced from single digits, and their voices and channels are varied.
- The mean that is subtracted from the cepstra is a running mean over 1.2 s, which looks 140 ms ahead. That lets the
  bundles recognise audio as it arrives.
- The hidden units are ReLUs, and the optimiser is AdamW on batches. Training uses a quarter of the silent frames.
- The paper cites the negative penalty and the garbage word without defining them. Our penalty's weight is a category's
  prior odds divided by those of a frequent category. Our garbage word takes the score of each frame's tenth-best
  output.
- A category's minimum duration is the 8th percentile of its aligned durations. Tuning on dev set the cost of a missing
  frame to 1, and the cost of a word to 8.
- There is little Italian speech, so the Italian networks start from the English hidden layer and keep the English
  settings.
"""

from sayso_papers.cosi.recipe import run

__all__ = ["run"]
