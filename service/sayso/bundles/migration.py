"""Brings the manifest of an earlier release's bundle up to date, in memory. Its files stay as they are."""

from sayso.bundles.manifest import Manifest
from sayso.grammar.vocabulary import ROUGH_WEIGHTS, Calibration

_ADDED_WEIGHTS = ROUGH_WEIGHTS | {"clear_gain": -1.5}  # near what the shipped models give to all the gains together


def _weighing_all(old: Calibration) -> Calibration:
    return old.model_copy(update={"weights": _ADDED_WEIGHTS | old.weights})


def migrated(manifest: Manifest) -> Manifest:
    """Before format 3 a calibration knew no rival, so it would take a word that was bent into an answer."""
    if manifest.format_version >= 3:
        return manifest
    grammars = {
        name: grammar.model_copy(
            update={
                "calibration": _weighing_all(grammar.calibration),
                "second_calibration": grammar.second_calibration and _weighing_all(grammar.second_calibration),
            }
        )
        for name, grammar in manifest.grammars.items()
    }
    for_requests = {passes: _weighing_all(old) for passes, old in manifest.request_calibration.items()}
    return manifest.model_copy(update={"grammars": grammars, "request_calibration": for_requests})
