"""Sums up how a set of clips was recognised."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sayso.model import Prompt
from sayso_train.evaluation.hearing import Outcome
from sayso_train.evaluation.scoring import TONE, TONELESS, Tally, tally
from sayso_train.evaluation.thresholds import entries_needed, tag_summary

_CONFUSIONS = 10


def _count(errors: int, total: int) -> dict[str, Any]:
    return {"errors": errors, "total": total, "rate": errors / total if total else None}


def _kind(prompt: Prompt) -> str:
    """What its symbols are called."""
    grammar = prompt.grammar
    return "syllable" if grammar.compiled.alphabet.tonal else "toneless" if grammar.vocabulary.tonal else "symbol"


@dataclass(frozen=True)
class Evaluation:
    prompt: Prompt  # of the rows that have no options of their own
    outcomes: Sequence[Outcome]
    min_confidence: float = 0.0  # below which nothing counts as heard, for the errors in symbols and strings
    wrong_accept_rate: float = 0.01  # that a recommended threshold is to meet

    @property
    def counted(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.counts]

    @property
    def kinds(self) -> list[str]:
        kinds = {_kind(outcome.question.expectations.prompt) for outcome in self.outcomes} or {_kind(self.prompt)}
        return [kind for kind in ("syllable", "toneless", "symbol") if kind in kinds]

    def heard(self, outcome: Outcome) -> Sequence[str]:
        answer = outcome.hearing.answer
        return answer.symbols if answer and outcome.hearing.is_accepted_at(self.min_confidence) else ()

    def _pairs(self, kind: str | None) -> list[tuple[Sequence[str], Sequence[str]]]:
        return [
            (outcome.due.symbols, self.heard(outcome))
            for outcome in self.counted
            if outcome.due and kind in (None, _kind(outcome.question.expectations.prompt))
        ]

    def tally(self, part: slice = slice(None), kind: str | None = None) -> Tally:
        return tally(self._pairs(kind), part)

    def by(self, key: Callable[[Outcome], str]) -> dict[str, "Evaluation"]:
        groups = defaultdict(list)
        for outcome in self.outcomes:
            groups[key(outcome)].append(outcome)
        return {name: replace(self, outcomes=groups[name]) for name in sorted(groups)}

    def figures(self) -> dict[str, dict[str, Any]]:
        """Each measure's errors, total and rate."""
        parts = {kind: self.tally(kind=kind) for kind in self.kinds}
        strings = _count(sum(part.wrong_strings for part in parts.values()), sum(p.strings for p in parts.values()))
        if "syllable" in parts:
            toneless = self.tally(TONELESS, "syllable").pairs + parts.get("toneless", Tally()).pairs
            parts |= {"toneless": Tally(toneless), "tone": self.tally(TONE, "syllable")}
        figures = {f"{name}_error": _count(part.errors, part.symbols) for name, part in parts.items()}
        outside = [outcome for outcome in self.counted if not outcome.due]
        accepted = [outcome for outcome in outside if self.heard(outcome)]
        figures |= {"string_error": strings, "false_accepts": _count(len(accepted), len(outside))}

        def default(outcome: Outcome) -> float:
            return outcome.question.expectations.prompt.grammar.min_confidence

        if any(self.min_confidence < default(outcome) for outcome in self.outcomes):
            sure = sum(outcome.hearing.is_accepted_at(default(outcome)) for outcome in accepted)
            figures["false_accepts_at_default"] = _count(sure, len(outside))
        return figures

    def strange_words(self) -> Counter[str]:
        """Those of the labels outside the grammar that the grammar lacks."""
        outside = (outcome for outcome in self.counted if not outcome.due)
        return Counter(word for o in outside for word in o.question.expectations.strange_words(o.clip.label.written))

    def tags(self) -> dict[str, dict[str, Any]]:
        parts = self.by(lambda outcome: outcome.question.tag).items()
        return {
            tag: tag_summary(part.outcomes, self.wrong_accept_rate) | {"figures": part.figures()} for tag, part in parts
        }

    def summary(self) -> dict[str, Any]:
        confusions = self.tally().confusions.most_common(_CONFUSIONS)
        corpora = self.by(lambda outcome: outcome.clip.corpus or outcome.clip.group)
        prompts = {id(prompt := o.question.expectations.prompt): prompt for o in self.outcomes}.values()
        grammars = {grammar_name(prompt) for prompt in prompts or [self.prompt]}
        return {
            "model": self.prompt.model.name,
            "model_version": self.prompt.model.version,
            "grammar": ", ".join(sorted(grammars)),
            "min_confidence": self.min_confidence,
            "clips": len(self.outcomes),
            "overall": self.figures(),
            "corpora": {name: part.figures() for name, part in corpora.items()},
            "confusions": [{"said": said, "heard": heard, "count": count} for (said, heard), count in confusions],
            "wrong_accept_rate": self.wrong_accept_rate,
            "clips_needed": entries_needed(self.wrong_accept_rate),
            "tags": self.tags(),
            "unchecked": sum(outcome.clip.label.is_guess for outcome in self.outcomes),
            "left_out": sum(outcome.clip.label.is_left_out for outcome in self.outcomes),
            "misspelt": [
                {"row": outcome.clip.origin, "word": word, "meant": meant}
                for outcome in self.outcomes
                if not (outcome.clip.label.is_guess or outcome.clip.label.is_left_out)
                for word, meant in outcome.slips.items()
            ],
            "words_outside_grammar": dict(self.strange_words().most_common(_CONFUSIONS)),
        }


def grammar_name(prompt: Prompt) -> str:
    options, name = prompt.options, prompt.grammar.constraints.grammar
    return name if options.grammar or not (options.phrases or options.srgs) else "srgs" if options.srgs else "phrases"
