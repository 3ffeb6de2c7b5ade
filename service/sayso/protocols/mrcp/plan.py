"""From a request's grammars and parameters to the one prompt that listens for them all."""

import re
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from sayso.errors import BadOption, SaysoError, UnknownModel
from sayso.grammar.constraints.automaton import Table, luhn_table
from sayso.model import Prompt
from sayso.options import Options
from sayso.options.listed import Listed, ListedOptions
from sayso.protocols.languages import model_for
from sayso.protocols.mrcp.grammars import Grammar
from sayso.protocols.mrcp.messages import Cause, Refusal
from sayso.protocols.mrcp.parameters import Parameters
from sayso.results import Alternative, Input
from sayso.sessions.pacer import FREE_BYTES
from sayso.sessions.worker import Worker

_MOST_PARTS = 64
_LARGE_CHARACTERS = 2**17  # a larger grammar is compiled alone, or it would be again with each prompt's neighbours
_CONSTRAINTS = ("length", "pattern", "checksum", "choices")
_COMMANDS = ("commands", "command_keys")
_ANSWERS = ("grammar", "phrases", "srgs", "srgs_files", *_COMMANDS)
_OF_ONE_GRAMMAR = (*_CONSTRAINTS, *_ANSWERS, "pronunciations", "tones", "date_order", "today")
# The built-ins whose answer is not a string of digits or letters.
_UNCONSTRAINED = ("boolean", "number", "currency", "date", "time", "expiry", "ccexpdate", "speech")
_BUILTIN = re.compile(r"(?:builtin:)?(?:\w+/)?((\w*).*)", re.IGNORECASE | re.DOTALL)  # digits?length=4, and digits

Values = dict[str, Any]  # of options, by name


class Source(NamedTuple):
    """What a rank in the prompt stands for."""

    uris: dict[Input, str]  # the grammar that a match is credited to
    options: Options


@dataclass(frozen=True)
class Plan:
    prompt: Prompt  # while it is held, its grammars stay compiled
    sources: list[Source]  # by rank
    has_checksum: bool  # from the headers, and so for every grammar

    def source(self, alternative: Alternative, kind: Input) -> Source:
        """A key of `command_keys` is in no grammar, and so has no rank."""
        if kind == "dtmf" and not alternative.rank:
            givers = (one for one in self.sources if alternative.text in (one.options.command_keys or {}).values())
            return next(givers, self.sources[0])
        return self.sources[alternative.rank]

    def allows(self, alternative: Alternative) -> bool:
        """A checksum cannot be compiled into a client's own grammar, so it is tried on any number that one gives."""
        meaning = alternative.meaning
        meaning = meaning.get("SWI_meaning") if isinstance(meaning, dict) else meaning
        answers = [str(answer).replace(" ", "") for answer in (meaning, alternative.text)]
        number = next((answer for answer in answers if re.fullmatch("[0-9]{2,}", answer)), None)
        if not (self.has_checksum and number):
            return True
        state = 0
        for digit in number:
            state = _luhn().targets[state, int(digit)]
        return bool(_luhn().accepting[state])


@cache
def _luhn() -> Table:
    return luhn_table(range(10))


@dataclass
class _Part:
    """Grammars that are compiled as one."""

    values: Values
    uris: list[dict[Input, str]]  # for each of its ranks
    grammars: list[Grammar]

    @property
    def has_keyed(self) -> bool:
        return any(grammar.is_keyed for grammar in self.grammars)

    def absorb(self, grammar: Grammar) -> bool:
        """Takes in the next grammar if both are small SRGS or JSGF, or if it is the same built-in in the other mode."""
        last, values = self.grammars[-1], grammar.options
        if last.document and grammar.document and {*self.values, *values} <= {"srgs", "srgs_files"}:
            files, added = self.values.get("srgs_files", {}), values.get("srgs_files", {})
            is_large = max(last.size, grammar.size) > _LARGE_CHARACTERS
            if is_large or any(files.get(uri, text) != text for uri, text in added.items()):
                return False
            self.values = {"srgs": self.values["srgs"] + values["srgs"], "srgs_files": files | added}
            self.uris.append({"speech": grammar.uri, "dtmf": grammar.uri})
        elif len(self.grammars) == 1 and last.is_keyed != grammar.is_keyed and _as_keyed(last) == _as_keyed(grammar):
            self.values = self.values if grammar.is_keyed else values
            self.uris[0]["dtmf" if grammar.is_keyed else "speech"] = grammar.uri
        else:
            return False
        self.grammars.append(grammar)
        return True


def _as_keyed(grammar: Grammar) -> Values:
    """Its options, with any built-in in the form for keys."""
    if not (named := _BUILTIN.fullmatch(grammar.options.get("grammar", ""))) or not named[1]:
        return grammar.options
    return grammar.options | {"grammar": f"builtin:dtmf/{named[1]}"}


def _takes_constraints(values: Values) -> bool:
    named = _BUILTIN.fullmatch(values.get("grammar", ""))
    if named and named[2]:
        return named[2].lower() not in _UNCONSTRAINED
    return values.keys().isdisjoint(("srgs", "phrases"))


def _joined(values: Values, added: Values) -> Values:
    for name in values.keys() & added.keys():
        if values[name] != added[name]:
            raise BadOption(f"The request gives {name} twice, with different values. Give it once.")
    return values | added


def _among(values: Values, names: tuple[str, ...]) -> Values:
    return {name: value for name, value in values.items() if name in names}


def _shaped(grammars: list[Grammar], given: Values) -> list[Grammar]:
    """The headers' constraints go to every grammar that can take them, and further answers to the first spoken one."""
    first = next((rank for rank, grammar in enumerate(grammars) if not grammar.is_keyed), 0)
    values = [grammar.options for grammar in grammars]
    values[first] = _joined(values[first], _among(given, _ANSWERS))
    # If none can, the first one's compiler says why.
    for rank in [rank for rank, own in enumerate(values) if _takes_constraints(own)] or [first]:
        values[rank] = _joined(values[rank], _among(given, _CONSTRAINTS))
    return [grammar._replace(options=own) for grammar, own in zip(grammars, values, strict=True)]


def _parts(grammars: list[Grammar]) -> list[_Part]:
    parts: list[_Part] = []
    for grammar in grammars:
        if not (parts and parts[-1].absorb(grammar)):
            ranks = range(len(grammar.options.get("srgs", ())) or 1)
            parts.append(
                _Part(grammar.options, [{"speech": grammar.uri, "dtmf": grammar.uri} for _ in ranks], [grammar])
            )
    if len(parts) > _MOST_PARTS:
        reason = f"The list has over {_MOST_PARTS} built-ins and runs of other grammars. List SRGS grammars together."
        raise Refusal(reason, Cause.GRAMMAR_LOAD_FAILURE)
    return parts


def _model(worker: Worker, grammars: list[Grammar], language: str) -> Values:
    """Keys have no language. A spoken grammar that names none has the header's, or else that of the others."""
    spoken = [one for one in grammars if not one.is_keyed or one.options.keys() & {"commands", "phrases"}]
    languages = {grammar.language or language for grammar in spoken} - {""}
    try:
        models = {model_for([tag], worker.store) for tag in languages}
    except BadOption as error:
        raise Refusal(error.message, Cause.LANGUAGE_UNSUPPORTED) from None
    if len(models) > 1:
        reason = f"The grammars need the models {' and '.join(sorted(models))}. Use one language in each request."
        raise Refusal(reason, Cause.LANGUAGE_UNSUPPORTED)
    return {"model": models.pop()} if models else {}


async def _compiled(worker: Worker, values: Values, grammars: list[Grammar]) -> Prompt:
    await worker.pacer.turn(is_small=sum(grammar.size for grammar in grammars) <= FREE_BYTES)
    try:
        return await worker.prompt(Options.model_validate(values))
    except BadOption as error:
        if unfetched := next(filter(None, (grammar.unfetched for grammar in grammars)), None):
            raise Refusal(f"{error.message} {unfetched}", unfetched.cause, at_fault=unfetched.headers) from None
        raise


def _refusal(error: SaysoError) -> Refusal:
    causes = {BadOption.code: Cause.GRAMMAR_COMPILATION_FAILURE, UnknownModel.code: Cause.LANGUAGE_UNSUPPORTED}
    return Refusal(error.message, causes.get(error.code, Cause.RECOGNIZER_ERROR))


async def check_documents(worker: Worker, grammars: list[Grammar], parameters: Parameters) -> None:
    """For DEFINE-GRAMMAR. A built-in may need the language that only RECOGNIZE will give. Raises Refusal."""
    given = {name: value for name, value in parameters.options().items() if name not in (*_CONSTRAINTS, *_ANSWERS)}
    try:
        for grammar in (grammar for grammar in grammars if grammar.document):
            model = {} if "model" in given else _model(worker, [grammar], parameters.language)
            await _compiled(worker, given | model | grammar.options, [grammar])
    except SaysoError as error:
        raise _refusal(error) from None


async def make_plan(worker: Worker, grammars: list[Grammar], parameters: Parameters, resource: str) -> Plan:
    """Raises Refusal."""
    if resource == "dtmfrecog":
        if not all(grammar.is_keyed or "grammar" in grammar.options for grammar in grammars):
            raise Refusal("A dtmfrecog channel takes only grammars of keys.", Cause.GRAMMAR_LOAD_FAILURE)
        grammars = [grammar._replace(options=_as_keyed(grammar), is_keyed=True) for grammar in grammars]
    try:
        return await _plan(worker, grammars, parameters)
    except SaysoError as error:
        raise _refusal(error) from None


async def _plan(worker: Worker, grammars: list[Grammar], parameters: Parameters) -> Plan:
    given = parameters.options()
    grammars = _shaped(grammars, given)
    hoisted: Values = {}
    for grammar in grammars:  # builtin:sayso may set what is the whole recognition's, such as a timer
        hoisted = _joined(hoisted, {n: value for n, value in grammar.options.items() if n not in _OF_ONE_GRAMMAR})
    shared = {name: value for name, value in given.items() if name not in (*_CONSTRAINTS, *_ANSWERS)} | hoisted
    shared |= {"silence": "omitted"} | ({} if "model" in shared else _model(worker, grammars, parameters.language))
    parts = _parts(grammars)
    has_keyed = any(part.has_keyed for part in parts)  # or else the spoken built-ins take keys
    prompts: list[Prompt] = []  # held, so that the whole finds each part compiled
    listed: list[Listed] = []
    sources: list[Source] = []
    commands: Values = {}
    for part in parts:
        prompts.append(prompt := await _compiled(worker, shared | part.values, part.grammars))
        listed.append(Listed(prompt.options, len(sources), part.has_keyed or not has_keyed))
        sources += [Source(uris, prompt.options) for uris in part.uris]
        for name, own in _among(part.values, _COMMANDS).items():
            commands[name] = own | commands.get(name, {})
    if len(prompts) > 1:
        prompt = await worker.prompt(ListedOptions.of(Options.model_validate(shared | commands), listed))
    return Plan(prompt, sources, "checksum" in given)
