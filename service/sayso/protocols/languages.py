"""Finds a model for a client that names only a language."""

from collections.abc import Sequence

from sayso.errors import BadOption, excerpt
from sayso.store.models import Store

_CANTONESE_REGIONS = {"hk", "mo"}  # speech vendors use zh-HK and zh-MO for Cantonese


def primary_language(tag: str) -> str:
    """The spoken language of a BCP 47 tag: `en` for `en_GB`, `zh` for Mandarin, and `yue` for `zh-HK` or `zh-yue`."""
    primary, *subtags = tag.strip().lower().replace("_", "-").split("-")
    if primary == "zh" and subtags and len(subtags[0]) == 3 and subtags[0].isalpha():
        primary = subtags[0]  # an extended language subtag, which names one of the Chinese languages
    elif primary == "zh" and _CANTONESE_REGIONS.intersection(subtags):
        primary = "yue"
    return "zh" if primary == "cmn" else primary  # Google's name for Mandarin, which jambonz applications often keep


def model_for(languages: Sequence[object], store: Store) -> str:
    """A model for the first of `languages` that has one: the one named after it, or else the first that speaks it."""
    spoken = {name: primary_language(entry.model.manifest.language) for name, entry in store.entries.items()}
    wanted = [primary_language(language) for language in languages if isinstance(language, str)]
    for language in wanted:
        if names := [name for name in spoken if spoken[name] == language]:
            return language if language in names else names[0]
    known = ", ".join(sorted(set(spoken.values()))) or "none yet"
    cantonese = ", which is Cantonese," if wanted[:1] == ["yue"] else ""
    others = ", nor has any other in the list" if len(languages) > 1 else ""
    raise BadOption(
        f"language {excerpt(languages[0])}{cantonese} has no model{others}. Push one, or use one of: {known}."
    )
