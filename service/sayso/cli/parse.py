"""`sayso parse`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sayso.cli.flags import with_options
from sayso.cli.local import local_recognizer
from sayso.errors import excerpt
from sayso.options import parse_options

if TYPE_CHECKING:
    from sayso.decoding.typed import Parse


def _why_not(found: "Parse") -> str:
    reading, words, taken = found.reading, found.words, found.taken
    if reading.fault:
        return f"a tag failed: {reading.fault!r}"
    if reading.rivals:
        return f"it could mean {' or '.join(reading.rivals)}"
    if taken < len(words):
        place = f"after {excerpt(' '.join(words[max(taken - 3, 0) : taken]))}" if taken else "at the start"
        return f"the parse stopped at word {taken + 1}: {excerpt(words[taken])} cannot come {place}"
    if reading.cause == "out_of_grammar":
        return "the parse came to the end, but the words are not a whole answer"
    return f"the grammar refuses {excerpt(reading.text)}"


@with_options(streaming=False)
def parse(
    words: Annotated[list[str], typer.Argument(metavar="WORDS...", help="What the caller says, or keys.")],
    keys: Annotated[bool, typer.Option("--keys", help="The words are keys, such as 123*45.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the whole outcome, as a line of JSON.")] = False,
    *,
    options: dict[str, Any],
) -> None:
    """Try a grammar on typed words: print their meaning, or say where the parse stopped and exit with 1."""
    model = local_recognizer(options.pop("model", "en"))._model
    from sayso.decoding.typed import parse_typed

    prompt = model.prompt(parse_options(options, streaming=False))
    found = parse_typed(prompt, " ".join(words), keys or not prompt.active.spoken)
    reading = found.reading
    if as_json:
        outcome = {"status": found.status, "text": "" if reading.cause else reading.text, "meaning": reading.meaning}
        print(json.dumps(outcome | {"cause": reading.cause, "reason": reading.cause and _why_not(found)}))
    elif reading.cause:
        print(f"sayso: no_match, {reading.cause}: {_why_not(found)}.", file=sys.stderr)
    else:
        meaning = reading.text if reading.meaning is None else reading.meaning
        print(meaning if isinstance(meaning, str) else json.dumps(meaning, ensure_ascii=False))
    if reading.cause:
        raise typer.Exit(1)
