"""From a request's grammars and parameters to the searches that will listen for them."""

from dataclasses import dataclass

from sayso.errors import BadOption, SaysoError, UnknownModel
from sayso.grammar.srgs.meaning import Interpreter
from sayso.options import Options, parse_options
from sayso.protocols.languages import model_for
from sayso.protocols.mrcp.grammars import Grammar
from sayso.protocols.mrcp.messages import Cause, Refusal
from sayso.protocols.mrcp.parameters import Parameters
from sayso.results import Input
from sayso.sessions.pacer import FREE_BYTES
from sayso.sessions.worker import Worker

_MOST_SEARCHES = 8
_SHAPING = ("grammar", "length", "pattern", "checksum", "choices", "phrases", "commands", "command_keys", "srgs")


@dataclass
class Search:
    options: Options
    uris: dict[Input, str]  # for each kind of input that it takes, the grammar that a match is credited to
    interpreter: Interpreter | None  # of its tags


def _is_keyed_builtin(grammar: Grammar) -> bool:
    return grammar.options.get("grammar", "").lower().startswith("builtin:dtmf/")


def _builtin_type(options: Options) -> str | None:
    """Such as `digits?length=4`, whether it is spoken or keyed."""
    return options.grammar and options.grammar.lower().partition("/")[2]


async def compile_grammar(worker: Worker, grammar: Grammar, given: dict[str, str], language: str | None) -> Search:
    """Raises Refusal."""
    given = given | grammar.options
    await worker.pacer.turn(is_small=sum(map(len, given.values())) <= FREE_BYTES)
    try:
        if "model" not in given and (language := grammar.language or language):
            given["model"] = model_for([language], worker.store)
    except BadOption as error:
        if not _is_keyed_builtin(grammar):
            raise Refusal(error.message, Cause.LANGUAGE_UNSUPPORTED) from None
    try:
        options = parse_options(given, streaming=True).model_copy(update={"endpointing": True, "silence": "omitted"})
        prompt = await worker.prompt(options)
    except SaysoError as error:
        causes = {BadOption.code: Cause.GRAMMAR_COMPILATION_FAILURE, UnknownModel.code: Cause.LANGUAGE_UNSUPPORTED}
        raise Refusal(error.message, causes.get(error.code, Cause.RECOGNIZER_ERROR)) from None
    return Search(options, {"speech" if prompt.active.spoken else "dtmf": grammar.uri}, prompt.grammar.interpreter)


def unshaped(parameters: Parameters) -> dict[str, str]:
    """The options that suit any grammar."""
    return {name: value for name, value in parameters.options().items() if name not in _SHAPING}


async def plan_searches(worker: Worker, grammars: list[Grammar], parameters: Parameters, resource: str) -> list[Search]:
    """One for each grammar, but a spoken and a keyed built-in that are alike share one. Raises Refusal.

    Options such as `length` shape the first grammar, and the same built-in in the other mode.
    """
    searches: list[Search] = []
    first = grammars[0].options.get("grammar", "").lower().partition("/")[2]
    for rank, grammar in enumerate(grammars):
        kind = grammar.options.get("grammar", "").partition("/")[2]
        if kind and resource == "dtmfrecog":
            grammar = grammar._replace(options=grammar.options | {"grammar": f"builtin:dtmf/{kind}"})
        given = parameters.options() if not rank or (kind and kind.lower() == first) else unshaped(parameters)
        search = await compile_grammar(worker, grammar, given, parameters.headers.get("speech-language"))
        if resource == "dtmfrecog" and "speech" in search.uris:
            raise Refusal("A dtmfrecog channel takes only grammars of keys.", Cause.GRAMMAR_LOAD_FAILURE)
        if twin := next((other for other in searches if _are_alike(search.options, other.options)), None):
            twin.options = search.options if "speech" in search.uris else twin.options
            twin.uris = search.uris | twin.uris
        elif len(searches) == _MOST_SEARCHES:
            raise Refusal(f"At most {_MOST_SEARCHES} grammars can be active at once.", Cause.GRAMMAR_LOAD_FAILURE)
        else:
            searches.append(search)
    if not any("dtmf" in search.uris for search in searches):  # with no grammar for keys, the spoken ones take them
        for search in searches:
            search.uris["dtmf"] = search.uris["speech"]
    return searches


def _are_alike(one: Options, other: Options) -> bool:
    if _builtin_type(one) and _builtin_type(one) == _builtin_type(other):
        one = one.model_copy(update={"grammar": other.grammar})
    return vars(one) == vars(other)
