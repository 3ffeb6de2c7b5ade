"""How often answers are heard as callers give them, and how often other speech is taken for one.

python -m benchmarks.wordings test --data SPEECH
"""

import argparse
from functools import cache
from pathlib import Path

from benchmarks.wordings.lines import KINDS, LANGUAGES, read_lines
from benchmarks.wordings.outcomes import hear, table
from benchmarks.wordings.voices import sayings
from sayso import Recognizer


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.wordings", description=__doc__)
    parser.add_argument("split", choices=["dev", "test"])
    parser.add_argument("--data", type=Path, help="the folder of real speech, from which Mandarin is spliced")
    parser.add_argument("--language", nargs="+", choices=LANGUAGES, default=LANGUAGES)
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--prompt", nargs="+", help="names in the split's prompts.json")
    parser.add_argument("--model", help="a model's name or a bundle's path, for one --language")
    parser.add_argument("--effort", choices=["fast", "auto", "full"], default="auto")
    parser.add_argument("--takes", type=int, default=1, help="sayings of each line, in other voices and channels")
    parser.add_argument("--failures", action="store_true", help="list each result that is not acceptable")
    args = parser.parse_args()
    if args.model and len(args.language) > 1:
        parser.error("a model hears one language: give --language with --model.")
    if "zh" in args.language and not args.data:
        parser.error("Mandarin is spliced from real speech: give --data, or --language en it.")
    return args


def main() -> None:
    args = _arguments()
    lines = read_lines(args.split, args.language, args.kind)
    chosen = [line for line in lines if not args.prompt or line.prompt in args.prompt]
    recognizer, outcomes = cache(Recognizer), []
    for saying in sayings(chosen, args.data, args.takes):
        outcomes.append(hear(recognizer(args.model or saying.line.language), saying, effort=args.effort))
        if args.failures and outcomes[-1].is_failure:
            print(outcomes[-1], saying.voice, saying.channel, sep="\t", flush=True)
    print("\n".join(table(outcomes)))


main()
