"""Reads a grammar's lexicon, in the W3C's PLS or as Nuance's user dictionary, into `pronunciations`."""

import re
from collections.abc import Container

from sayso.errors import excerpt
from sayso.grammar.pronunciation.pronouncer import fold
from sayso.grammar.srgs.document import Fault
from sayso.grammar.srgs.xml_form import Element, parse_xml


def _table(text: str) -> dict[str, str]:
    """From entries such as `tS,ʧ=CH`. A plus joins the phones of one symbol."""
    entries = (entry.rpartition("=") for entry in text.split())
    return {symbol: phones.replace("+", " ") for symbols, _, phones in entries for symbol in symbols.split(",")}


_ENGLISH = _table(
    "p=P b=B t=T d=D k=K g,\u0261=G f=F v=V s=S z=Z h=HH m=M n=N l,ɫ,5=L w,ʍ=W j=Y r,ɹ,r\\=R T,θ=TH D,ð=DH S,ʃ=SH "
    "Z,ʒ=ZH tS,tʃ,ʧ=CH dZ,dʒ,ʤ=JH N,ŋ=NG 4,ɾ,?,\u0294=T x=K i=IY I,\u026a,ɨ,ᵻ=IH E,ɛ=EH {,æ=AE A,Q,\u0251,ɒ=AA "
    "O,ɔ=AO U,ʊ=UH u=UW V,@,ʌ,ə,ɐ=AH 3,3`,@`,ɜ,ɝ,ɚ,3r,ɜr,ɜɹ=ER e,eI,e\u026a=EY o,oU,oʊ,@U,əʊ=OW a=AA aI,a\u026a=AY "
    "aU,aʊ=AW OI,ɔ\u026a=OY"
)
_PHONES = {
    "en": _ENGLISH,
    "en, Nuance": _ENGLISH | _table("a=AE e=EH eY=EY aY=AY OY,QY=OY aW=AW @W=OW @r=ER"),
    "it": _table(
        "a=a e,E,ɛ=e i=i o,O,ɔ=o u=u j=j w=w p=p b=b t=t d=d k=k g,\u0261=g f=f v=v s,z=s m=m n,N,ŋ=n l=l r,ɾ=r "
        "ts,dz,ʦ,ʣ=ts S,ʃ=sh tS,tʃ,ʧ=ch dZ,dʒ,ʤ=dg J,ɲ=gn L,ʎ=gl"
    ),
}
_MARKS = re.compile("#sil#|[\\s\"%'.:#_=\u02c8\u02cc\u02d0\u02b0\u0300-\u036f-]")  # of stress, length and pauses


def read_lexicon(text: str, language: str, words: Container[str]) -> dict[str, tuple[str, ...]]:
    """The ways to say those of the folded `words` that it has."""
    top = parse_xml(text)
    if top.name != "lexicon":
        raise Fault(f"the outermost element of a lexicon must be lexicon, not {excerpt(top.name)}.", top.line)
    found: dict[str, tuple[str, ...]] = {}
    for entry in top.children:
        written = [entry.attributes.get("key", ""), *(part.text for part in entry.children if part.name == "grapheme")]
        for word in (word for word in map(fold, map(str.strip, written)) if word in words):
            ways = [part.text for part in entry.children if part.name == "alias"]
            ways += [
                _phones(part, top.attributes.get("alphabet", "ipa"), language)
                for part in entry.children
                if part.name in ("phoneme", "definition")
            ]
            found[word] = (*found.get(word, ()), *filter(None, ways))
    return {word: ways for word, ways in found.items() if ways}


def _phones(element: Element, alphabet: str, language: str) -> str:
    written, alphabet = element.attributes.get("value", element.text), element.attributes.get("alphabet", alphabet)
    if re.search("pinyin|arpabet|cmu", alphabet, re.IGNORECASE):
        return written.upper() if language == "en" else written
    table = _PHONES.get(f"{language}, Nuance" * ("nuance" in alphabet)) or _PHONES.get(language)
    if not (table and re.search("ipa|sampa", alphabet, re.IGNORECASE)):
        raise Fault(f"this model cannot read the alphabet {excerpt(alphabet)}. Use pronunciations.", element.line)
    symbols = re.findall(
        "|".join([*map(re.escape, sorted(table, key=len, reverse=True)), "."]), _MARKS.sub("", written)
    )
    if unknown := [symbol for symbol in symbols if symbol not in table]:
        raise Fault(f"{excerpt(unknown[0])} in {excerpt(written)} is no sound of this language.", element.line)
    return " ".join(table[symbol] for symbol in symbols)
