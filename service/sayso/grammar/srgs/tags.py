"""Tells a grammar's scripts from its literal tags, and checks their syntax."""

import json
import re

from sayso.errors import excerpt
from sayso.grammar.expansions import Dialect, Script, Tag
from sayso.grammar.srgs.document import Document, Fault
from sayso.grammar.srgs.sandbox import run_untrusted

_CHECK_SECONDS = 5.0
_SCRIPT_FORMAT = re.compile(r"((swi-)?semantics(-ms)?|lumenvox)/1\.0(\.[0-9]+)?")
_ASSIGNMENT = re.compile(r"[\w$\]]\s*[-+*/]?=(?!=)")
_STATEMENT = re.compile(r"[\w$]\(|\+\+|--|;")
_SISR_NAME = re.compile(r"""(?<![\w.'"])(?:out\s*[-+*.=\[]|(?:rules|meta)\s*[.\[]|\$)""")
_CONSTANT = re.compile(r"""("[^"\\]*"|'[^'\\]*'|-?(?:0|[1-9][0-9]*)(?:\.[0-9]+)?|true|false)""")
_SLOT = re.compile(r"""(?!out\b)([^\W\d]\w*(?:\.[^\W\d]\w*)*)\s*\\?=\s*+([\w -]+|'[^'\\]*'|"[^"\\]*")""")


def compile_tags(document: Document) -> Dialect:
    """Gives each tag that is a script its `script`. With no known format, the tags themselves say what they are."""
    tag_format, tags = document.tag_format.strip(), document.tags
    is_declared = bool(_SCRIPT_FORMAT.fullmatch(tag_format))
    if tag_format.endswith("literals"):
        sources = {}
    elif is_declared:
        sources = {tag: _source(tag.text) for tag in tags}
    elif document.is_jsgf:
        sources = {tag: source for tag in tags if (source := _jsgf_source(tag.text))}
    elif any(_ASSIGNMENT.search(tag.text) for tag in tags):
        sources = {tag: tag.text for tag in tags if _ASSIGNMENT.search(tag.text) or _STATEMENT.search(tag.text)}
    else:
        sources = {}
    is_nuance = tag_format.startswith("swi-")
    if sources and not is_declared:
        is_nuance = not any(map(_SISR_NAME.search, sources.values()))
    global_source = "\n;".join(tag.text for tag in document.global_tags) if sources else ""
    for tag, source in sources.items():
        tag.script = Script(source, global_source, is_nuance or not is_declared)
    return "jsgf" if document.is_jsgf else "nuance" if is_nuance else "sisr" if tags else "words"


def _trimmed(text: str) -> str:
    return text.strip().removesuffix(";").rstrip()


def _source(text: str) -> str:
    """Many grammars write a lone constant or word for the rule's value. As a script, it would do nothing."""
    if constant := _CONSTANT.fullmatch(_trimmed(text)):
        return f"out = {constant[1]}"
    return f"out = {json.dumps(text.strip())}" if text.strip().replace("_", "").isalnum() else text


def _jsgf_source(text: str) -> str | None:
    """JSGF leaves tags to the application. Many write `{size=small}` or `{order.size='small'}` to fill a slot."""
    if not (slot := _SLOT.fullmatch(_trimmed(text))):
        return text if _ASSIGNMENT.search(text) else None
    names = slot[1].split(".")
    owners = "".join(f"this.{'.'.join(names[:count])} ??= {{}}; " for count in range(1, len(names)))
    return f"{owners}this.{slot[1]} = {slot[2] if _CONSTANT.fullmatch(slot[2]) else json.dumps(slot[2])}"


def check_scripts(document: Document) -> None:
    """Raises BadOption for the first that is not ECMAScript. In JSGF, such a tag is a literal."""
    by_source: dict[str, list[Tag]] = {}
    for tag in document.tags:
        if tag.script:
            by_source.setdefault(tag.script.source, []).append(tag)
    if not by_source:
        return
    sources = [*(tag.text for tag in document.global_tags), *by_source]
    users = [*([tag] for tag in document.global_tags), *by_source.values()]
    faults = json.loads(run_untrusted(json.dumps({"sources": sources}), _CHECK_SECONDS))
    if not isinstance(faults, list):
        raise Fault(f"the tags could not be checked ({faults['fault']}). Make them fewer or simpler.")
    for place, message, has_return in faults:
        for tag in users[place]:
            if has_return and tag.script:
                body = f"(function () {{{tag.script.source}\n}}).call(this)"
                tag.script = tag.script._replace(source=f"out = {body} ?? out")
            elif document.is_jsgf:
                tag.script = None
            else:
                raise Fault(
                    f"the tag {excerpt(tag.text.strip())} is not ECMAScript ({message[:80]}). Correct it, or for "
                    "plain strings declare the tag-format semantics/1.0-literals.",
                    tag.line,
                )
