"""An evaluation as text for a terminal, and as one HTML page that needs no other file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from sayso_train.evaluation.outcomes import Evaluation, Outcome
from sayso_train.evaluation.scoring import NOTHING, TONE, Tally, paired, rate

_MATRIX_SYMBOLS = 24  # with more, the matrix shows those most often confused
_WORST_CLIPS = 50
_SPEAKERS = 200

Figures = Mapping[str, Mapping[str, Any]]


def _table(overall: Figures, rows: Mapping[str, Figures], heading: str) -> list[list[str]]:
    """A line of headings, then one for each row. A measure that no clip counts towards is left out."""
    measures = [name for name, count in overall.items() if count["total"]]
    return [
        [heading, *(name.replace("_", " ") for name in measures)],
        *(
            [label, *(rate(row[name]["errors"], row[name]["total"]) if row[name]["total"] else "" for name in measures)]
            for label, row in rows.items()
        ),
    ]


def _corpus_table(summary: Mapping[str, Any]) -> list[list[str]]:
    corpora = summary["corpora"] if len(summary["corpora"]) > 1 else {}
    return _table(summary["overall"], corpora | {"all clips": summary["overall"]}, "corpus")


def _title(summary: Mapping[str, Any]) -> str:
    form = "{model} (version {model_version}), grammar {grammar}, min_confidence {min_confidence:g}, {clips} clips"
    return form.format_map(summary)


def as_text(summary: Mapping[str, Any]) -> str:
    table = [[cell if cell.isprintable() else ascii(cell) for cell in row] for row in _corpus_table(summary)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    lines = [_title(summary), *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)]
    if confusions := ["{said}>{heard} {count}".format_map(confusion) for confusion in summary["confusions"]]:
        lines.append(f"Commonest confusions (said>heard; {NOTHING} is nothing): {', '.join(confusions)}")
    if outside := summary["overall"]["false_accepts"]["total"]:
        lines.append(f"Outside the grammar: {outside} of the clips. They count only towards false accepts.")
    return "\n".join(lines)


def _matrix(counts: Tally) -> dict[str, Any]:
    involved = [symbol for pair, _ in counts.confusions.most_common() + counts.pairs.most_common() for symbol in pair]
    ranked = [symbol for symbol in dict.fromkeys(involved) if symbol != NOTHING]
    symbols = [*sorted(ranked[:_MATRIX_SYMBOLS]), NOTHING]
    return {
        "symbols": symbols,
        "rows": [(said, [counts.pairs[said, heard] for heard in symbols]) for said in symbols],
        "most": max(counts.confusions.values(), default=1),
        "is_cut": len(ranked) > _MATRIX_SYMBOLS,
    }


def _mistake(outcome: Outcome) -> dict[str, Any]:
    pairs = paired(outcome.said, outcome.heard) if outcome.said else [(NOTHING, symbol) for symbol in outcome.heard]
    return {"outcome": outcome, "pairs": pairs}


def as_page(evaluation: Evaluation) -> str:
    summary = evaluation.summary()
    main = next(iter(summary["overall"]))
    speakers = {name: part.figures() for name, part in evaluation.by(lambda clip: clip.speaker).items()}
    worst = sorted(speakers, key=lambda name: (-speakers[name][main]["errors"], -(speakers[name][main]["rate"] or 0)))
    wrong = [outcome for outcome in evaluation.outcomes if list(outcome.said or ()) != list(outcome.heard)]
    wrong.sort(key=lambda outcome: -outcome.confidence)
    matrices = {"Confusions": _matrix(evaluation.tally())}
    if evaluation.prompt.grammar.loop.alphabet.tonal:
        matrices["Tones"] = _matrix(evaluation.tally(TONE))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).render(
        title=_title(summary),
        corpora=_corpus_table(summary),
        matrices=matrices,
        speakers=_table(summary["overall"], {name: speakers[name] for name in worst[:_SPEAKERS]}, "speaker"),
        speaker_count=len(speakers),
        mistakes=[_mistake(outcome) for outcome in wrong[:_WORST_CLIPS]],
        mistake_count=len(wrong),
        nothing=NOTHING,
    )
