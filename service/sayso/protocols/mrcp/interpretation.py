"""INTERPRET (RFC 6787, 9.20): what the grammars make of a text, with no audio."""

from urllib.parse import unquote

from sayso.decoding.typed import parse_typed
from sayso.errors import BadOption, excerpt
from sayso.options import KEYS
from sayso.protocols.mrcp.messages import Cause, Part, Refusal, Request, Status
from sayso.protocols.mrcp.nlsml import write_nlsml
from sayso.protocols.mrcp.plan import Plan
from sayso.results import Input
from sayso.saved_text import decode_text


def text_and_grammars(request: Request) -> tuple[str, list[Part]]:
    """Interpret-Text is the text, or the `cid:` URI of the part of the body that holds it. Raises Refusal."""
    if not (text := request.headers.get("interpret-text")):
        raise Refusal("Interpret-Text is missing.", status=Status.HEADER_MISSING)
    parts = request.parts()
    if not text.lower().lstrip("<").startswith("cid:"):
        return text, parts
    name = unquote(text.strip("<>").partition(":")[2])
    if not (held := next((part for part in parts if part.content_id == name), None)):
        raise Refusal(f"No part of the body has the Content-ID {excerpt(name)}.", status=Status.BAD_VALUE)
    try:
        return decode_text(held.body, "The text", held.charset or "UTF-8"), [part for part in parts if part is not held]
    except BadOption as error:
        raise Refusal(error.message, status=Status.BAD_VALUE) from None


def interpret(plan: Plan, text: str) -> tuple[dict[str, str], str]:
    """The completion's headers and NLSML. It may wait for a client's scripts. Raises Refusal.

    A text of keys alone is tried as words and as keys, and the earlier grammar has it.
    """
    kinds: list[Input] = ["speech", "dtmf"] if set("".join(text.split())) <= set(KEYS) else ["speech"]
    try:
        parses = {kind: parse_typed(plan.prompt, text, keys=kind == "dtmf") for kind in kinds}
    except BadOption as error:
        raise Refusal(error.message, status=Status.BAD_VALUE) from None
    kind = min(
        kinds, key=lambda kind: (not parses[kind].alternatives, parses[kind].reading.grammar, -parses[kind].taken)
    )
    if alternatives := list(filter(plan.allows, parses[kind].alternatives)):
        return Cause.SUCCESS.headers(), write_nlsml(alternatives, parses[kind].words, kind, plan)
    return Cause.NO_MATCH.headers(parses[kind].reading.cause or "checksum"), ""
