"""Italian digit error: python -m benchmarks.italian --data DIR"""

from benchmarks.real_speech import Listener, arguments, clips
from sayso_train.evaluation.scoring import tally
from sayso_train.lexicons.italian import DIGITS

if __name__ == "__main__":
    args = arguments(__doc__, "it")
    items = [(samples, [DIGITS[clip.text]]) for clip, samples in clips(args.data, "it/digits", args.split, 8000)]
    for name, options in (("min_confidence=0", {"min_confidence": 0}), ("default threshold", {})):
        counts = tally(Listener(args.model, **options).outcomes(items))
        print(f"{name}: digits {counts.error_rate}, clips {counts.string_error_rate}", dict(counts.confusions))
