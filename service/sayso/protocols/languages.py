"""Finds a model for a client that names only a language."""

from sayso.errors import BadOption, excerpt
from sayso.store.models import Store


def primary_language(tag: str) -> str:
    """`en` for `en-US` or `en_GB`."""
    primary = tag.strip().lower().replace("_", "-").partition("-")[0]
    return "zh" if primary == "cmn" else primary  # Google's name for Mandarin, which jambonz applications often keep


def model_for(language: object, store: Store) -> str:
    """The model that is named after the language, or else the first that speaks it."""
    spoken = {name: primary_language(entry.model.manifest.language) for name, entry in store.entries.items()}
    wanted = primary_language(language) if isinstance(language, str) else None
    names = [name for name in spoken if spoken[name] == wanted]
    if not names:
        known = ", ".join(sorted(set(spoken.values()))) or "none yet"
        raise BadOption(f"language {excerpt(language)} has no model. Push one, or use one of: {known}.")
    return wanted if wanted in names else names[0]
