"""The grammars that a request names or holds, each as the options of sayso that stand for it."""

import hashlib
import re
from collections import deque
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urljoin

from cachetools import LRUCache

from sayso.errors import BadOption, excerpt
from sayso.grammar.srgs.outline import file_key, is_dtmf, outline
from sayso.options.lists import MAX_GRAMMAR_LENGTH, MAX_GRAMMARS
from sayso.protocols.mrcp.fetching import Fetcher
from sayso.protocols.mrcp.messages import Cause, Part, Refusal
from sayso.protocols.mrcp.parameters import Parameters, own_options
from sayso.saved_text import decode_grammar, decode_text

_URI_LISTS = ("text/uri-list", "text/grammar-ref-list")
_INLINE = (
    "application/srgs+xml",
    "application/grammar+xml",
    "application/srgs",
    "application/x-jsgf",
    "application/jsgf",
    "application/xml",
    "text/xml",
)
_OWN_URI = "builtin:sayso"
_DEFINED_CHARACTERS = 2 * MAX_GRAMMAR_LENGTH  # on one channel
_ENTRY_CHARACTERS = 1000  # charged for each grammar besides its text, and so the most that its name may have


class Document(NamedTuple):
    text: str
    base: str  # of its relative URIs


class Grammar(NamedTuple):
    uri: str  # as the client listed it, which is how the result must name it
    options: dict[str, Any]
    language: str = ""
    is_keyed: bool = False
    document: Document | None = None  # of SRGS or JSGF
    unfetched: Refusal | None = None  # why a file that it refers to is missing, which matters only if it is needed

    @property
    def size(self) -> int:
        """In characters."""
        texts = (self.uri, *self.options.get("srgs", ()), *self.options.get("srgs_files", {}).values())
        return sum(map(len, texts))


def _load_failure(reason: str) -> Refusal:
    return Refusal(reason, Cause.GRAMMAR_LOAD_FAILURE)


def _document(uri: str, data: bytes, charset: str | None, base: str) -> Document:
    if not (text := decode_grammar(data, f"The grammar {excerpt(uri)}", charset)).strip():
        raise _load_failure(f"The grammar {excerpt(uri)} is empty.")
    return Document(text, base)


def _builtin(uri: str) -> Grammar:
    path, _, query = uri.partition("?")
    try:
        is_own = path.lower() == _OWN_URI
        options = own_options(parse_qsl(query, keep_blank_values=True, errors="strict") if is_own else {"grammar": uri})
    except BadOption as error:
        raise Refusal(error.message, Cause.GRAMMAR_COMPILATION_FAILURE) from None
    except UnicodeDecodeError:
        raise _load_failure(f"The escapes in {excerpt(uri)} are not UTF-8. Encode it as that.") from None
    named = options.get("grammar", "").lower()
    language = re.search(r"[?;&]\s*language\s*=\s*([\w-]+)", named)
    modes = [is_dtmf(text) for text in options.get("srgs", ())]
    modes += [named.startswith("builtin:dtmf/")] if named else []
    return Grammar(uri, options, language[1] if language else "", bool(modes) and all(modes))


class GrammarStore:
    """One channel's. Gateways give each prompt's grammars fresh names, so the least recently used make room."""

    def __init__(self) -> None:
        self._defined: LRUCache[str, list[Grammar]] = LRUCache(
            _DEFINED_CHARACTERS, lambda grammars: sum(_ENTRY_CHARACTERS + grammar.size for grammar in grammars)
        )

    def define(self, name: str, grammars: list[Grammar]) -> None:
        """With no grammars, the name is forgotten. Raises Refusal."""
        self._defined.pop(name, None)
        if len(name) > _ENTRY_CHARACTERS or self._defined.getsizeof(grammars) > self._defined.maxsize:
            raise Refusal("The grammar, or its Content-ID, is too long to be kept.", Cause.GRAMMAR_DEFINITION_FAILURE)
        if grammars:
            self._defined[name] = grammars

    def get(self, uri: str) -> list[Grammar] | None:
        return self._defined.get(uri.partition(":")[2].strip("<>"))


class GrammarReader:
    """One request's. It fetches no file twice."""

    def __init__(self, store: GrammarStore, fetcher: Fetcher, parameters: Parameters) -> None:
        self._store, self._fetcher, self._parameters = store, fetcher, parameters
        self._fetched: dict[str, Document | Refusal] = {}
        self._bytes_left = MAX_GRAMMAR_LENGTH

    async def read(self, parts: list[Part], *, keeps_inline: bool) -> list[Grammar]:
        """In order. With `keeps_inline`, one that has a Content-ID is also defined. Raises Refusal."""
        grammars: list[Grammar] = []
        try:
            for part in parts:
                base = urljoin(self._parameters.headers.get("content-base", ""), part.base)
                if part.media_type in _URI_LISTS:
                    for uri in _uris(part):
                        grammars += await self._resolve(uri, base)
                        _check_count(len(grammars))
                elif part.media_type in _INLINE:
                    grammars.append(await self._inline(part, base))
                    if part.content_id and keeps_inline:
                        self._store.define(part.content_id, grammars[-1:])
                else:
                    types = ", ".join(_URI_LISTS + _INLINE[:4])
                    raise _load_failure(f"The body's Content-Type must be one of {types}.")
        except BadOption as error:
            raise _load_failure(error.message) from None
        except ValueError:  # from urllib
            raise _load_failure("A grammar's URI, or Content-Base, is malformed.") from None
        _check_count(len(grammars))
        if not grammars:
            raise _load_failure("The request names no grammar. List one, such as builtin:grammar/digits.")
        return grammars

    async def _inline(self, part: Part, base: str) -> Grammar:
        """Its options leave its name out, so that another call finds it compiled under whatever name."""
        uri = f"session:{part.content_id}"
        document = _document(uri, part.body, part.charset, base)
        needs_base = base and outline(document.text).references
        absolute = urljoin(base, f"?{hashlib.sha256(part.body).hexdigest()}") if needs_base else ""
        return await self._with_files(uri, absolute, document)

    async def _resolve(self, uri: str, base: str) -> list[Grammar]:
        scheme = uri.partition(":")[0].lower()
        if scheme == "builtin":
            return [_builtin(uri)]
        if scheme == "session" and (defined := self._store.get(uri)):
            return [grammar._replace(uri=uri) for grammar in defined]
        absolute = urljoin(base, uri)
        return [await self._with_files(uri, absolute, await self._open(file_key(absolute)))]

    async def _open(self, uri: str) -> Document:
        match uri.partition(":")[0].lower(), self._store.get(uri):
            case "session", [Grammar(document=Document() as document)]:
                return document
            case "session", _:
                raise _load_failure(f"No SRGS or JSGF grammar is defined as {excerpt(uri)}. Send DEFINE-GRAMMAR first.")
            case "http" | "https", _:
                return await self._fetch(uri)
        raise _load_failure(
            f"The URI {excerpt(uri)} must begin with builtin:, session:, http: or https:, or have a Content-Base."
        )

    async def _fetch(self, uri: str) -> Document:
        if uri not in self._fetched:
            if len(self._fetched) >= 2 * MAX_GRAMMARS:
                raise _load_failure("The request's grammars refer to too many files. Join some of them.")
            try:
                data, url, charset = await self._fetcher.fetch(
                    uri, self._parameters.seconds("fetch-timeout"), self._bytes_left
                )
                self._bytes_left -= len(data)
                self._fetched[uri] = _document(uri, data, charset, url)
            except Refusal as refusal:
                self._fetched[uri] = refusal
        if isinstance(found := self._fetched[uri], Refusal):
            raise found
        return found

    async def _with_files(self, uri: str, absolute: str, document: Document) -> Grammar:
        """`absolute` is the grammar's URI with any rule, or empty if its text alone will do.

        A file is kept under the URI by which the compiler will ask for it, which a redirect does not change.
        """
        key, own, unfetched = absolute and file_key(absolute), outline(document.text), None
        files, waiting = {key: document.text} if absolute else {}, deque([(key, document)])
        while waiting:
            key, referring = waiting.popleft()
            for reference in outline(referring.text).references:
                if (name := file_key(reference, key)) not in files:
                    try:
                        referred = await self._open(file_key(reference, referring.base))
                    except Refusal as refusal:
                        unfetched = unfetched or refusal.with_traceback(None)
                        continue
                    files[name] = referred.text
                    waiting.append((name, referred))
                    if len(files) > MAX_GRAMMARS:
                        raise _load_failure(f"The grammar {excerpt(uri)} refers to over {MAX_GRAMMARS} files.")
        options = {"srgs": (absolute or document.text,)} | ({"srgs_files": files} if files else {})
        return Grammar(uri, options, own.language, own.is_dtmf, document, unfetched)


def _check_count(count: int) -> None:
    if count > MAX_GRAMMARS:
        raise _load_failure(f"The request names more than {MAX_GRAMMARS} grammars. Join some of them.")


def _uris(part: Part) -> list[str]:
    """A reference list's weights are passed over."""
    lines = [line.strip() for line in decode_text(part.body, "The list of URIs", part.charset or "UTF-8").splitlines()]
    return [line[1:].partition(">")[0] if line[0] == "<" else line for line in lines if line and line[0] != "#"]
