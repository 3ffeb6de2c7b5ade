"""All the grammars that a request makes active: the bundle's, the package's and its own, for speech and for keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date

from sayso.errors import BadOption, excerpt
from sayso.grammar.background import Background, background_of
from sayso.grammar.builtin_forms import Builtin
from sayso.grammar.cache import GRAMMARS
from sayso.grammar.compiler import Compiler, Grammar
from sayso.grammar.constraints.request import PACKAGE_GRAMMARS, Constraints, constraints_of
from sayso.grammar.inventory import Inventory
from sayso.grammar.package import has_builtin
from sayso.grammar.sources import WordSource, cannot_take_words, srgs_sources
from sayso.grammar.topology import Unit
from sayso.grammar.vocabulary import Calibration, Lexicon, Vocabulary
from sayso.grammar.word_grammar import WordGrammar
from sayso.options import Options
from sayso.options.listed import ListedOptions

SPEECH = "speech"
_CONSTRAINTS = ("length", "pattern", "checksum", "choices")
_MENU_KEYS = "123456789"


def request_vocabulary(vocabularies: Mapping[str, Vocabulary], default_grammar: str) -> Vocabulary:
    """The bundle's grammar that lends its threshold, and if need be its calibration, to a request's grammars."""
    return vocabularies.get("digits") or vocabularies[default_grammar]


@dataclass
class ActiveGrammars:
    """Of two that fit equally, the earlier is taken."""

    symbolic: list[Grammar] = field(default_factory=list)  # heard unless `keys_only`, and keyed if they have `keys`
    keyed: dict[WordGrammar, int] = field(default_factory=dict)  # each with its rank
    takes_speech: bool = False  # whether any speech that fits no other is an answer, by its transcript

    @property
    def spoken(self) -> list[Grammar]:
        return [grammar for grammar in self.symbolic if not grammar.constraints.keys_only]

    @property
    def runs_scripts(self) -> bool:
        """Whether a decision waits for a client's scripts, and so must not be made on a thread that others share."""
        grammars = [*self.keyed, *(grammar.words for grammar in self.symbolic)]
        return any(words.interpreter.runs_scripts for words in grammars if words and words.interpreter)


class GrammarMaker:
    """One model's. Safe to call from any thread."""

    def __init__(
        self,
        vocabularies: Mapping[str, Vocabulary],
        default_grammar: str,
        lexicon: Lexicon,
        units: Mapping[str, Unit],
        inventory: Inventory,
        calibrations: Mapping[int, Calibration],
    ) -> None:
        """`calibrations` are the bundle's for a request's own grammars, by the number of passes."""
        self._own, self._default, self.inventory = vocabularies, default_grammar, inventory
        self._compiler = Compiler(vocabularies, lexicon, units, inventory)
        closest = request_vocabulary(vocabularies, default_grammar)
        first, second = (calibrations.get(passes) or closest.calibration_after(passes) for passes in (1, 2))
        plain = {"open_ended": False, "longest": None, "tonal": False}
        self._calibrated = closest.model_copy(update=plain | {"calibration": first, "second_calibration": second})
        self.takes_words = bool(inventory.language)
        self.background: Background | None = background_of(inventory) if inventory.language else None
        self.builtins: list[str] = []  # the package's grammars that this model can take
        if inventory.language:
            self.builtins = [name for name in PACKAGE_GRAMMARS if has_builtin(inventory.language, name)]

    def make(self, options: Options) -> tuple[Grammar, ActiveGrammars]:
        """The main grammar, and all of them. Raises BadOption.

        Word grammars come before any DFA, so that a caller who finds a DFA missing knows that they are cached.
        """
        if isinstance(options, ListedOptions):
            return self._make_listed(options)
        if options.terminator in (options.command_keys or ()):
            raise BadOption(f"command_keys has the key {options.terminator}, which is the terminator. Change one.")
        active = ActiveGrammars()
        if options.commands:
            words = self._words(WordSource("commands", wordings=options.commands), options, "commands")
            active.symbolic.append(replace(self._grammar(words), status="command"))
        first = len(active.symbolic)
        for source in srgs_sources(options):
            self._add(active, GRAMMARS.words(source, self.inventory))
        if options.phrases:
            words = self._words(WordSource("phrases", wordings=options.phrases), options, "phrases")
            keys = (
                {}
                if options.grammar or active.keyed
                else dict(zip(_MENU_KEYS, range(len(options.phrases)), strict=False))
            )
            active.symbolic.append(replace(self._grammar(words), keys=keys))
        if options.grammar == SPEECH:
            active.takes_speech = True
        if options.grammar != SPEECH and (options.grammar or not (options.srgs or options.phrases)):
            self._add_named(active, constraints_of(options, self._default, self._own, self.inventory.language), options)
        elif given := [name for name in _CONSTRAINTS if getattr(options, name)]:
            subject = "srgs" if options.srgs else "phrases" if options.phrases else f"grammar={SPEECH}"
            raise BadOption(
                f"{given[0]} does not apply to {subject}. "
                "Leave it out, or add grammar=digits to listen for digits as well."
            )
        if options.today:
            active.symbolic = [replace(one, today=date.fromisoformat(options.today)) for one in active.symbolic]
        if len(active.symbolic) > first:
            return active.symbolic[-1], active
        return self._compiler.compile(Constraints(self._default, keys_only=True)), active

    def _make_listed(self, options: ListedOptions) -> tuple[Grammar, ActiveGrammars]:
        """The main grammar is that of the first part that can be spoken."""
        made, active = [self.make(part.options) for part in options.listed], ActiveGrammars()
        for (_, own), (_, rank, takes_keys) in zip(made, options.listed, strict=True):
            active.symbolic += [replace(one, rank=rank, keys=one.keys if takes_keys else {}) for one in own.symbolic]
            active.takes_speech |= own.takes_speech
            for words in own.keyed if takes_keys else ():
                active.keyed.setdefault(words, rank)
        return next((main for main, own in made if own.spoken), made[0][0]), active

    def _words(self, source: WordSource, options: Options, option: str) -> WordGrammar:
        if not self.inventory.language:
            raise cannot_take_words(option)
        return GRAMMARS.words(replace(source, pronunciations=options.pronunciations), self.inventory)

    def _grammar(self, words: WordGrammar, constraints: Constraints | None = None) -> Grammar:
        assert words.speech
        return Grammar(self._calibrated, constraints or Constraints("words"), words.speech, words.speech.dfa, {}, words)

    def _add(self, active: ActiveGrammars, words: WordGrammar, constraints: Constraints | None = None) -> None:
        if words.keys:
            active.keyed[words] = 0
        else:
            active.symbolic.append(self._grammar(words, constraints))

    def _add_named(self, active: ActiveGrammars, constraints: Constraints, options: Options) -> None:
        builtin = constraints.builtin
        if builtin and builtin.kind != "phone":
            if builtin.kind == "alphanumeric":
                active.symbolic.append(self._alphanumeric(constraints, options))
            elif constraints.restricts:
                raise BadOption(
                    f"length, pattern, checksum and choices do not apply to grammar {builtin.kind}. "
                    "Leave them out; a number, an amount or a date takes minallowed and maxallowed."
                )
            else:
                self._add_builtin(active, builtin.kind, builtin, constraints, options)
            return
        if builtin and "phone" in self.builtins and not constraints.restricts:
            self._add_builtin(active, "extended_phone", builtin, constraints, options)
        active.symbolic.append(self._compiler.compile(constraints, self.builtins))

    def _check_builtin(self, name: str) -> None:
        if name not in self.builtins:
            known = ", ".join([*self._own, *self.builtins])
            raise BadOption(f"This model has no grammar {excerpt(name)}. Set the option 'grammar' to one of: {known}.")

    def _add_builtin(
        self, active: ActiveGrammars, rule: str, builtin: Builtin, constraints: Constraints, options: Options
    ) -> None:
        if not constraints.keys_only:
            self._check_builtin(builtin.kind)
            self._add(
                active, self._words(WordSource("builtin", rule, builtin=builtin), options, "grammar"), constraints
            )
        self._add(active, GRAMMARS.words(WordSource("keys", rule, builtin=builtin), self.inventory))

    def _alphanumeric(self, constraints: Constraints, options: Options) -> Grammar:
        self._check_builtin("alphanumeric")
        rule = "constrained_alphanumeric" if constraints.pattern or constraints.choices else "alphanumeric"
        words = self._words(WordSource("alphanumeric", rule, builtin=constraints.builtin), options, "grammar")
        grammar = self._grammar(words, constraints)
        return replace(
            grammar,
            dfa=GRAMMARS.dfa(constraints, words.alphabet) if constraints.restricts else grammar.dfa,
            keys={symbol: index for index, symbol in enumerate(words.alphabet.symbols) if symbol.isdigit()},
        )
