"""Joins a request's grammars, and the files that they refer to, into one checked set of rules."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

from sayso.errors import excerpt
from sayso.grammar.expansions import Alternatives, Expansion, Reference, RuleSet, walk
from sayso.grammar.pronunciation.pronouncer import fold
from sayso.grammar.srgs.document import Document, Fault
from sayso.grammar.srgs.lexicon import read_lexicon
from sayso.grammar.srgs.outline import address, file_key, jsgf_files
from sayso.grammar.srgs.reading import read_document
from sayso.grammar.srgs.tags import check_scripts

# Points a reference to a builtin: URI at a rule, which it adds to the set.
Resolver = Callable[[Reference, str, RuleSet], None]

_URI = re.compile(r"[^\s<#\ufeff]\S*")
_JSGF_NAME = re.compile(r"(?:^|;|\*/)[ \t]*grammar\s+([^\s;]+)\s*;", re.MULTILINE)


class Files:
    """`srgs_files`, by their keys."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self.texts = {file_key(uri): text for uri, text in texts.items()}

    def find(self, uri: str, base: str = "") -> str | None:
        """The key of a URI that is taken from `base`, or failing that, as it is written."""
        return next((key for key in (file_key(uri, base), file_key(uri)) if key in self.texts), None)

    def text_of(self, entry: str) -> str:
        """An entry of `srgs` is a grammar, or the URI of one of the files."""
        key = self.find(entry) if _URI.fullmatch(entry) else None
        return entry if key is None else self.texts[key]


class _File(NamedTuple):
    document: Document
    prefix: str  # of its rules' names in the set
    base: str  # from which its references are taken
    label: str  # for errors


@contextmanager
def _inside(label: str, line: int = 0) -> Iterator[None]:
    """Gives a fault its place, unless it has one."""
    try:
        yield
    except Fault as fault:
        raise (fault if fault.file else Fault(fault.reason, fault.line or line, label)) from None


class Linker:
    """For grammars of one mode. Only what a root reaches is followed."""

    def __init__(self, files: Files, resolve: Resolver) -> None:
        self._files, self._resolve = files, resolve
        self._opened: dict[str, _File] = {}  # by key
        self._all: list[_File] = []
        self._waiting: list[tuple[_File, Expansion]] = []
        self._rule_set = RuleSet()

    def link(self, entries: Mapping[int, str]) -> RuleSet:
        """`entries` are those of `srgs`, by their places. Raises BadOption."""
        rule_set = self._rule_set
        for place, entry in entries.items():
            variables: dict[str, str] | None
            if self._files.text_of(entry) is entry:
                file, rule, variables = self._read(entry, "", f"grammar {place + 1}" * any(entries)), "", None
            else:
                file, (_, rule, variables) = self._open(entry, ""), address(entry)
            with _inside(file.label):
                for name in [rule] if rule else _roots(file.document):
                    root = Reference(name, variables=variables)
                    self._point(root, file, name)
                    rule_set.places[root] = place
        rule_set.root = Alternatives(list(rule_set.places))
        for file, body in self._waiting:  # which grows as it goes
            for part in [part for part in walk(body) if isinstance(part, Reference)]:
                with _inside(file.label, part.line):
                    self._follow(part, file)
        return rule_set

    @property
    def languages(self) -> list[str]:
        """As the linked grammars declare them."""
        return [file.document.language for file in self._all if file.document.language]

    def _read(self, text: str, key: str, label: str) -> _File:
        with _inside(label):
            document = read_document(text)
            check_scripts(document)
            if not self._all:
                self._rule_set.is_dtmf = document.is_dtmf
            self._check(document)
        prefix = f"{len(self._all) + 1}:" * bool(self._all)
        self._all.append(_File(document, prefix, file_key(document.base, key) if document.base else key, label))
        return self._all[-1]

    def _check(self, document: Document) -> None:
        if document.is_dtmf != self._rule_set.is_dtmf:
            raise Fault("a grammar for speech and one for keys cannot refer to each other. Give both the same mode.")
        for part in () if document.is_jsgf else (*filter(None, [document.root]), *document.references):
            if not part.rule.startswith("<"):
                _check_defined(document, part.rule, part.line)

    def _key_of(self, kind: str, uri: str, base: str) -> str:
        if (key := self._files.find(uri, base)) is None:
            raise Fault(f"the {kind} {excerpt(file_key(uri))} was not given. Put its text in srgs_files.")
        return key

    def _open(self, uri: str, base: str) -> _File:
        key = self._key_of("grammar", uri, base)
        if key not in self._opened:
            self._opened[key] = self._read(self._files.texts[key], key, excerpt(key.rpartition("/")[2]))
        return self._opened[key]

    def _point(self, reference: Reference, file: _File, name: str) -> None:
        _check_defined(file.document, name)
        reference.rule, reference.dialect = file.prefix + name, file.document.dialect
        if reference.rule not in self._rule_set.rules:
            self._rule_set.rules[reference.rule] = file.document.rules[name]
            self._waiting.append((file, file.document.rules[name]))

    def _follow(self, reference: Reference, file: _File) -> None:
        name = reference.rule
        if name.lower().startswith("<builtin:"):
            return self._resolve(reference, name[1:-1], self._rule_set)
        if name.startswith("<"):
            file, (key, name, reference.variables) = self._open(name[1:-1], file.base), address(name[1:-1])
            if not name:
                name, *others = _roots(file.document)
                if others:
                    raise Fault(f"{excerpt(key)} has no root. Give it one, or name a rule after a '#'.")
        elif file.document.is_jsgf and name not in file.document.rules:
            file, name = self._imported(file, name)
        return self._point(reference, file, name)

    def _imported(self, file: _File, name: str) -> tuple[_File, str]:
        """A JSGF rule that is named with its grammar, or is among those imported."""
        grammar, _, rule = name.rpartition(".")
        if grammar and grammar in (file.document.name, file.document.name.rpartition(".")[2]):
            return file, rule
        imports = (imported.rpartition(".") for imported in file.document.imports)
        names = [full for full, _, taken in imports if taken in (rule, "*")]
        if grammar:
            names = [full for full in names if grammar in (full, full.rpartition(".")[2])] or [grammar]
        others = [self._open(self._jsgf_key(full, file.base), "") for full in dict.fromkeys(names)]
        having = [other for other in others if rule in other.document.public]
        if len(having) > 1:
            raise Fault(f"two imported grammars have the rule {excerpt(rule)}. Name it with its grammar.")
        if not having:
            raise Fault(f"there is no rule {excerpt(name)}. Define it, or import a public one.")
        return having[0], rule

    def _jsgf_key(self, grammar: str, base: str) -> str:
        """Of the file that is named for a JSGF grammar, or that declares its name."""
        named = (self._files.find(uri, base) for uri in (*jsgf_files(grammar), grammar))
        declaring = (key for key, text in self._files.texts.items() if grammar in _JSGF_NAME.findall(text))
        return next(filter(None, named), None) or next(declaring, jsgf_files(grammar)[0])

    def read_lexicons(self, language: str) -> None:
        """Into the linked set. With Nuance's `SWI.type=backup`, the model's own ways stay."""
        uris: dict[str, str] = {}  # by key
        for file in () if self._rule_set.is_dtmf else self._all:
            with _inside(file.label):
                uris |= {self._key_of("lexicon", uri, file.base): uri for uri in file.document.lexicons}
        if not uris:
            return
        words = set(map(fold, {part for part in walk(*self._rule_set.rules.values()) if isinstance(part, str)}))
        for key in uris:
            with _inside(excerpt(key.rpartition("/")[2])):
                for word, ways in read_lexicon(self._files.texts[key], language, words).items():
                    self._rule_set.pronunciations.setdefault(word, ways + (word,) * ("SWI.type=backup" in uris[key]))


def _roots(document: Document) -> list[str]:
    """With no root, the public rules are alternatives; with none of those, the first rule is it."""
    if not document.rules:
        raise Fault("the grammar has no rules. Give it at least one.")
    return [document.root.rule] if document.root else document.public or list(document.rules)[:1]


def _check_defined(document: Document, name: str, line: int = 0) -> None:
    if name not in document.rules:
        raise Fault(f"there is no rule {excerpt(name)}. Define it, or correct the reference.", line)
