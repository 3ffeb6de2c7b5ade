"""Puts an evaluation's thresholds, and its doubts about the labels, into tables and sentences."""

from collections.abc import Collection, Mapping
from typing import Any

from sayso.errors import excerpt
from sayso_train.evaluation.scoring import rate
from sayso_train.evaluation.thresholds import CERTAINTY, THRESHOLDS

FEW_SHOWN = (0.0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
ALL_SHOWN = THRESHOLDS
_MOST_SLIPS = 20

Summary = Mapping[str, Any]


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%"


def _entries(count: int) -> str:
    return f"{count} {'entry' if count == 1 else 'entries'}"


def warnings(summary: Summary) -> list[str]:
    """What to know about the labels before believing the figures."""
    lines, overall, misspelt = [], summary["overall"], summary["misspelt"]
    if words := ", ".join(f"{excerpt(word)} ({count})" for word, count in summary["words_outside_grammar"].items()):
        lines.append(f"The commonest words that put labels outside the grammar: {words}.")
    if overall["false_accepts"]["total"] and not overall["string_error"]["total"]:
        lines.append("No label fits its grammar. Unless that is meant, check the grammar and the transcript column.")
    for slip in misspelt[:_MOST_SLIPS]:
        word, meant = excerpt(slip["word"]), excerpt(slip["meant"])
        lines.append(f"{slip['row']}: {word} looks like a slip for {meant}, so the row is not counted.")
    if len(misspelt) > _MOST_SLIPS:
        lines.append(f"So do {len(misspelt) - _MOST_SLIPS} more words, which --json and --review list.")
    if summary["unchecked"]:
        lines.append(
            f"{summary['unchecked']} of the {summary['clips']} labels are a model's own guesses. Scoring a model "
            "against its own guesses proves nothing, so they count towards no figure. Check them with --review."
        )
    return lines


def overview(tag: Summary) -> str:
    parts = [f"{_entries(tag['clips'])} counted"]
    parts += [f"{tag['outside_grammar']} of them outside the grammar"] * bool(tag["clips"])
    parts += [f"{tag['unchecked']} not yet checked"] * bool(tag["unchecked"])
    return ", ".join(parts) + "."


def threshold_table(tag: Summary, shown: Collection[float]) -> list[list[str]]:
    """The thresholds in use and recommended are always among its rows."""
    in_use, recommended = tag["in_use"], tag["recommended"]["threshold"]
    rows = {row["threshold"]: row for row in tag["thresholds"] if row["threshold"] in (*shown, recommended)}
    rows[in_use["threshold"]] = in_use
    table = [["threshold", "right accepts", "wrong accepts", "refusals", "valid answers refused", ""]]
    for threshold in sorted(rows, key=lambda threshold: -1 if threshold is None else threshold):
        row, marks = rows[threshold], ["in use"] * (rows[threshold] is in_use)
        marks += ["recommended"] * (threshold == recommended and threshold is not None)
        counts = [rate(row[name], tag["clips"]) for name in ("right_accepts", "wrong_accepts", "refusals")]
        name = "each row's" if threshold is None else f"{threshold:g}"
        table.append([name, *counts, str(row["refused_answers"]), ", ".join(marks)])
    return table


def _cost(tag: Summary) -> str:
    """What the recommended threshold refuses."""
    valid, refused = tag["clips"] - tag["outside_grammar"], tag["recommended"]["refused_answers"]
    line = f"It refuses {refused} of the {valid} valid answers, against {tag['in_use']['refused_answers']} now."
    cure = " That is most of them: check the labels, or keep a lower threshold and have callers confirm their answers."
    return line + cure * (2 * refused > valid)


def advice(tag: Summary, summary: Summary) -> list[str]:
    choice, wanted = tag["recommended"], f"at most {_percent(summary['wrong_accept_rate'])} wrong accepts"
    if choice["basis"] == "nothing_checked":
        return ["No threshold can be recommended until some labels are checked."]
    if tag["outside_grammar"] == tag["clips"]:
        return ["No threshold can be recommended, since none of these entries is a valid answer."]
    if choice["basis"] == "none_meets_it":
        lines = [
            f"No threshold gives {wanted} and still accepts a right answer. "
            "Check the labels, or have callers confirm their answers."
        ]
    else:
        setting, bound = f"min_confidence={choice['threshold']:g}", _percent(choice["wrong_accepts_at_most"])
        if choice["basis"] == "shown":
            lines = [
                f"For {wanted}, set {setting}. With {CERTAINTY:.0%} certainty, the true rate is then under {bound}."
            ]
            if not tag["outside_grammar"]:
                lines.append("None of these entries is outside the grammar. Live callers' are, and need a higher one.")
        elif choice["basis"] == "too_few":
            lines = [
                f"For {wanted}, try {setting}. These entries are too few to show it: the true rate could be {bound}. "
                f"It takes {summary['clips_needed']} entries with no wrong accept, and more with some."
            ]
        else:
            lines = [
                f"For {wanted}, try {setting}. This is only a guide: the entries checked so far are not a fair sample. "
                "Check the rest, or all of a --sample."
            ]
        lines.append(_cost(tag))
    if causes := ", ".join(f"{cause} {count}" for cause, count in tag["causes"].items()):
        lines.append(f"Why valid answers are refused now: {causes}.")
    return lines
