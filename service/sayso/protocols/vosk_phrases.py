"""Vosk's `phrase_list`, which allows its words in any order, as options of sayso."""

from xml.sax.saxutils import escape

from sayso.bundles.manifest import Manifest
from sayso.errors import BadOption, excerpt
from sayso.options import MAX_ENTRY_LENGTH, Options

UNKNOWN = "[unk]"  # Vosk's own text for no word of the grammar
_DIGITS = frozenset("0123456789")


def phrase_options(listed: object, url: Options, manifest: Manifest) -> dict[str, object]:
    """To lay over the URL's options. If those say what may be said, they take the list's place."""
    if not isinstance(listed, list) or not all(isinstance(phrase, str) for phrase in listed):
        raise BadOption(f"phrase_list must be an array of strings, not {excerpt(listed)}.")
    if url.grammar or url.phrases or url.srgs or url.pattern or url.choices:
        return {}
    words = dict.fromkeys(word for phrase in listed for word in phrase.split() if word != UNKNOWN)
    values = {phrase.word: "".join(phrase.value) for phrase in manifest.grammars[manifest.default_grammar].phrases}
    symbols = {values.get(word, "") for word in words}
    changes: dict[str, object] = {"pattern": None, "srgs": None}  # of an earlier list
    if not symbols <= _DIGITS:
        items = "".join(f"<item>{escape(word)}</item>" for word in words)
        changes["srgs"] = f'<grammar><rule id="r"><item repeat="1-"><one-of>{items}</one-of></item></rule></grammar>'
    elif symbols and symbols < _DIGITS:
        changes["pattern"] = f"[{''.join(sorted(symbols))}]{{1,{MAX_ENTRY_LENGTH}}}"
    return changes
