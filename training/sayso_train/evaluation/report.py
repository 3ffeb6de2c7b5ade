"""An evaluation as text for a terminal, and as one HTML page that needs no other file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from sayso_train.evaluation.hearing import Outcome
from sayso_train.evaluation.outcomes import Evaluation
from sayso_train.evaluation.scoring import NOTHING, TONE, Tally, paired, rate
from sayso_train.evaluation.tag_report import ALL_SHOWN, FEW_SHOWN, advice, overview, threshold_table, warnings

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
            [
                label,
                *(
                    rate(row[name]["errors"], row[name]["total"]) if row.get(name, {}).get("total") else ""
                    for name in measures
                ),
            ]
            for label, row in rows.items()
        ),
    ]


def _corpus_table(summary: Mapping[str, Any]) -> list[list[str]]:
    corpora = summary["corpora"] if len(summary["corpora"]) > 1 else {}
    return _table(summary["overall"], corpora | {"all clips": summary["overall"]}, "corpus")


def _title(summary: Mapping[str, Any]) -> str:
    form = "{model} (version {model_version}), grammar {grammar}, min_confidence {min_confidence:g}, {clips} clips"
    return form.format_map(summary)


def _printable(text: str) -> str:
    """A terminal would obey control characters."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _columns(table: list[list[str]]) -> list[str]:
    table = [list(map(_printable, row)) for row in table]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


def as_text(summary: Mapping[str, Any]) -> str:
    table = _corpus_table(summary)
    lines = [_title(summary), *(_columns(table) if len(table[0]) > 1 else [])]
    if confusions := ["{said}>{heard} {count}".format_map(confusion) for confusion in summary["confusions"]]:
        lines.append(f"Commonest confusions (said>heard; {NOTHING} is nothing): {', '.join(confusions)}")
    if outside := summary["overall"]["false_accepts"]["total"]:
        lines.append(f"Outside the grammar: {outside} of the clips. They count only towards false accepts.")
    lines += warnings(summary)
    for name, tag in summary["tags"].items():
        lines += ["", f"{name}: {overview(tag)}"]
        lines += _columns(threshold_table(tag, FEW_SHOWN)) if tag["clips"] else []
        lines += advice(tag, summary)
    return "\n".join(map(_printable, lines))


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


def _mistake(outcome: Outcome, heard: Sequence[str]) -> dict[str, Any]:
    pairs = paired(outcome.due.symbols, heard) if outcome.due else [(NOTHING, symbol) for symbol in heard]
    return {"outcome": outcome, "pairs": pairs}


def _curves(tag: Mapping[str, Any]) -> dict[str, str]:
    """The points of each line, in a square of 100 whose origin is at the top left."""
    return {
        name: " ".join(
            f"{100 * row['threshold']:g},{100 - 100 * row[name] / tag['clips']:.1f}" for row in tag["thresholds"]
        )
        for name in ("refusals", "right_accepts", "wrong_accepts")
    }


def as_page(evaluation: Evaluation) -> str:
    summary = evaluation.summary()
    speakers = {name: part.figures() for name, part in evaluation.by(lambda outcome: outcome.clip.speaker).items()}
    errors = {name: next(iter(figures.values())) for name, figures in speakers.items()}
    worst = sorted(speakers, key=lambda name: (-errors[name]["errors"], -(errors[name]["rate"] or 0)))
    wrong = [o for o in evaluation.counted if (o.due.symbols if o.due else ()) != evaluation.heard(o)]
    wrong.sort(key=lambda outcome: -outcome.hearing.confidence)
    matrices = {"Confusions": _matrix(evaluation.tally())}
    if "syllable" in evaluation.kinds:
        matrices["Tones"] = _matrix(evaluation.tally(TONE, "syllable"))
    tags = {
        name: tag
        | {"overview": overview(tag), "advice": advice(tag, summary), "curves": _curves(tag)}
        | {"few": threshold_table(tag, FEW_SHOWN), "all": threshold_table(tag, ALL_SHOWN)}
        for name, tag in summary["tags"].items()
    }
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)
    return environment.from_string(Path(__file__).with_suffix(".html").read_text(encoding="utf-8")).render(
        title=_title(summary),
        warnings=warnings(summary),
        has_figures=bool(evaluation.counted),
        corpora=_corpus_table(summary),
        tags=tags,
        matrices=matrices,
        speakers=_table(summary["overall"], {name: speakers[name] for name in worst[:_SPEAKERS]}, "speaker"),
        speaker_count=len(speakers),
        mistakes=[_mistake(outcome, evaluation.heard(outcome)) for outcome in wrong[:_WORST_CLIPS]],
        mistake_count=len(wrong),
        nothing=NOTHING,
    )
