"""A multipart form, read in memory. Starlette's own parser would spool a caller's audio to disk."""

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from sayso.api.errors import BadRequest
from sayso.errors import BadAudio, TooLarge, excerpt
from sayso.options import MAX_CHOICES
from sayso.options.tables import FileText
from sayso.saved_text import decode_grammar, decode_text

_MAX_PARTS = MAX_CHOICES + 100  # each choice may be a field
MAX_OTHER_BYTES = 16 * 2**20  # of all that is not the audio
_CURE = "Send a form with the audio in a field named file, or send the audio alone as the body."


def boundary_of(content_type: str) -> bytes | None:
    """None unless the type is that of a multipart form."""
    if not content_type.lower().startswith("multipart/form-data"):
        return None
    return parse_options_header(content_type)[1].get(b"boundary") or None


class Form:
    """Takes the body a piece at a time. The field `file` goes to `audio`, and the others to `fields`."""

    def __init__(self, boundary: bytes, audio: bytearray, fields: list[tuple[str, str]]) -> None:
        self._audio, self._fields = audio, fields
        self._has_file = self._ended = False
        self._received = 0
        self._name, self._value, self._is_list_file = "", bytearray(), False
        self._header_name, self._header_value = bytearray(), bytearray()
        try:
            self._parser = MultipartParser(
                boundary,
                {
                    "on_part_begin": self._begin_part,
                    "on_header_field": lambda data, start, end: self._header_name.extend(data[start:end]),
                    "on_header_value": lambda data, start, end: self._header_value.extend(data[start:end]),
                    "on_header_end": self._end_header,
                    "on_part_data": lambda data, start, end: self._value.extend(data[start:end]),
                    "on_part_end": self._end_part,
                    "on_end": self._end,
                },
            )
        except FormParserError:
            raise BadRequest(f"The form's boundary is not valid. {_CURE}") from None

    def write(self, data: bytes) -> None:
        self._received += len(data)
        try:
            self._parser.write(data)
        except FormParserError:
            raise BadRequest(f"The body is not the multipart form that its content type declares. {_CURE}") from None
        if self._received - len(self._audio) > MAX_OTHER_BYTES or len(self._fields) > _MAX_PARTS:
            raise TooLarge(f"The form's other fields are over {MAX_OTHER_BYTES} bytes or {_MAX_PARTS} parts. {_CURE}")

    def close(self) -> None:
        if not self._ended:
            raise BadRequest(f"The form is cut off before its last boundary. {_CURE}")
        if not self._has_file:
            raise BadAudio(f"The form has no field named file. {_CURE}")

    def _begin_part(self) -> None:
        self._name, self._value = "", bytearray()

    def _end_header(self) -> None:
        if self._header_name.lower() == b"content-disposition" and not self._name:
            parameters = parse_options_header(bytes(self._header_value))[1]
            self._name = decode_text(parameters.get(b"name", b""), "The name of one of the form's fields")
            self._is_list_file = b"filename" in parameters and self._name in ("choices", "phrases", "commands")
            if self._name == "file":
                if self._has_file:
                    raise BadRequest("The form has two fields named file. Send one recording in each request.")
                self._has_file, self._value = True, self._audio
        self._header_name.clear()
        self._header_value.clear()

    def _end_part(self) -> None:
        if self._name != "file":
            decode = decode_grammar if self._name == "srgs" else decode_text
            text = decode(self._value, f"The form's field {excerpt(self._name)}")
            self._fields.append((self._name, FileText(text) if self._is_list_file else text))

    def _end(self) -> None:
        self._ended = True
