"""The options with which one row of a manifest is to be heard."""

import json
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from sayso.errors import BadOption, excerpt
from sayso.grammar.srgs.local_files import with_files
from sayso.options import Options, parse_options
from sayso.options.files import named_path
from sayso.saved_text import parse_json

_KINDS = ("grammar", "phrases", "srgs")  # of answer
_CONSTRAINTS = ("length", "pattern", "checksum", "choices")
# The other options describe a stream or the bytes of its audio, and a row is one whole entry in a file.
ROW_OPTIONS = (
    *_KINDS,
    *_CONSTRAINTS,
    *(
        "commands",
        "command_keys",
        "pronunciations",
        "srgs_files",
        "date_order",
        "today",
        "tones",
        "effort",
        "min_confidence",
        "tag",
    ),
)
_BLANK = (None, "", "NA", "NaN", "nan", "N/A", "n/a", "null", "NULL")  # as data frames write an empty cell


class RowOptions(NamedTuple):
    """As they are written. They are checked only by the commands that use them."""

    written: str = "{}"  # as JSON, so that rows with the same options can share their work
    folder: Path = Path()  # where an @FILE is looked for

    @classmethod
    def of(cls, fields: Mapping[str, Any], folder: Path) -> "RowOptions":
        given = {name: fields[name] for name in (*ROW_OPTIONS, "options") if fields.get(name) not in _BLANK}
        return cls(json.dumps(given), folder) if given else cls()

    def _values(self) -> dict[str, Any]:
        columns = json.loads(self.written)
        inner = columns.pop("options", {})
        try:
            inner = parse_json(inner) if isinstance(inner, str) else inner
        except (ValueError, RecursionError):
            inner = None
        if not isinstance(inner, dict):
            raise BadOption('options must be a JSON object, such as {"grammar": "date"}.')
        used = {name: value for name, value in inner.items() if name in ROW_OPTIONS or name not in Options.model_fields}
        return {name: value for name, value in (used | columns).items() if value is not None}

    def tag(self) -> str:
        """Any text will do here, unlike in a request. Raises BadOption."""
        tag = self._values().get("tag", "")
        if isinstance(tag, list | dict):
            raise BadOption(f"tag must be text, not {excerpt(tag)}.")
        return " ".join(str(tag).split())

    def over(self, defaults: Options, default_grammar: str) -> Options:
        """A row that listens for another kind of answer than `defaults` do takes none of their constraints.

        Raises BadOption.
        """
        values = {name: _tidied(name, value, self.folder) for name, value in self._values().items() if name != "tag"}
        usual = defaults.grammar or (None if defaults.phrases or defaults.srgs else default_grammar)
        if "phrases" in values or "srgs" in values or values.get("grammar", usual) != usual:
            unset = dict.fromkeys([*_KINDS, *_CONSTRAINTS, "srgs_files"])
            defaults = parse_options(unset, streaming=False, base=defaults)
        return parse_options(with_files(values.items()), streaming=False, base=defaults)


def _tidied(name: str, value: Any, folder: Path) -> Any:
    """Undoes what spreadsheets and data frames do to a cell."""
    if not isinstance(value, str):
        return value
    if name == "length":
        return re.sub(r"(?<=\d)\.0+$", "", value.replace("\u2013", "-"))
    if name == "today":
        return value.removesuffix(".0")
    if name == "min_confidence":
        return unicodedata.normalize("NFKC", value).replace(",", ".")
    if name == "grammar" and value.isalpha():
        return value if value != value.title() and not value.isupper() else value.lower()
    return named_path(name, value, folder)
