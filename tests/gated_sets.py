"""The sets on whose totals a model is gated. To list the failures: python -m tests.gated_sets [SET] [LANGUAGE=BUNDLE]

- `answers`: plain answers and other speech, in `recordings/answers.tsv`.
- `cases`: speech that is easily bent into an answer, in `recordings/cases.tsv`.
- `scripted`: the dev lines of `benchmarks.wordings`, on scripted scores. It tries the grammars, and no network.
"""

import csv
import json
import sys
from collections import Counter

import soundfile

from benchmarks.wordings.lines import LANGUAGES, Line, read_lines, with_files
from benchmarks.wordings.outcomes import hear
from benchmarks.wordings.voices import Saying
from tests import listening, scripted
from tests.speech import RECORDINGS

SETS = ("answers", "cases", "scripted")


def _recorded(name, language):
    with (RECORDINGS / f"{name}.tsv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    for row in rows:
        options = with_files(json.loads(row["options"]), RECORDINGS)
        if options.pop("model", "en") == language:
            kind, right = "breath" if row["sent as"] == "stream" else "plain", tuple(row["right"].split("|"))
            line = Line(name, language, kind, row["options"], options, row["said"], right, row["said"])
            yield Saying(line, *soundfile.read(RECORDINGS / row["file"], dtype="float32"), row["file"], "clean")


def _scripted(language):
    for line in read_lines("dev", [language]):
        samples = scripted.audio(f"[0.3] {line.spoken} [0.3]", language)
        yield Saying(line, samples, scripted.model(language).sample_rate, "scripted", "clean")


def outcomes(name, language, model=None, **options):
    if name == "scripted":
        return [hear(scripted.recognizer(language), saying, **options) for saying in _scripted(language)]
    return [hear(listening.recognizer(model or language), saying, **options) for saying in _recorded(name, language)]


def totals(heard):
    return Counter(outcome.verdict for outcome in heard)


def failures(heard):
    return "\n".join(str(outcome) for outcome in heard if outcome.is_failure)


if __name__ == "__main__":
    models = dict(argument.split("=") for argument in sys.argv[1:] if "=" in argument)
    for name in [argument for argument in sys.argv[1:] if "=" not in argument] or SETS:
        for language in models or LANGUAGES:
            if heard := outcomes(name, language, models.get(language)):
                print(f"{name}, {language}: {dict(totals(heard))}\n{failures(heard)}\n")
