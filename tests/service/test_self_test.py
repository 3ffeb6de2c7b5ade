import pytest

from sayso import BadBundle
from sayso.bundles.archive import MANIFEST, Bundle
from sayso.bundles.shipped import open_bundle
from sayso.model import Model
from sayso.self_test.known_words import check_known_words
from sayso.self_test.loading import load_model
from sayso.store.folder import Folder
from sayso.store.models import Store
from tests.bundles import english, pack


def changed(bundle, **fields):
    return bundle.with_manifest(bundle.manifest.model_copy(update=fields))


def with_words_swapped(bundle, first, second):
    lexicon = bundle.manifest.lexicon
    return changed(bundle, lexicon=lexicon | {first: lexicon[second], second: lexicon[first]})


def with_lookahead(bundle, change):
    acoustic = bundle.manifest.acoustic
    return changed(bundle, acoustic=acoustic.model_copy(update={"lookahead": acoustic.lookahead + change}))


@pytest.mark.parametrize("name", ["en", "it", "zh"])
def test_the_shipped_models_pass(name):
    bundle = open_bundle(name)
    assert load_model(name, bundle).version == bundle.version
    check_known_words(Model(name, bundle))


@pytest.mark.parametrize("words", [("two", "six"), ("zero", "seven"), ("three", "eight"), ("yes", "no")], ids="-".join)
def test_a_push_with_two_words_swapped_is_refused(words, tmp_path):
    store = Store(Folder(tmp_path, 5), {})
    with pytest.raises(BadBundle, match=r"each other's places|self-test"):
        store.push("m", pack(with_words_swapped(english(), *words).files))
    assert not store.entries


@pytest.mark.parametrize("change", [-6, -2, 2, 5])
def test_a_wrong_lookahead_is_refused(change):
    with pytest.raises(BadBundle, match="lookahead"):
        check_known_words(Model("m", with_lookahead(english(), change)))


def test_a_format_1_bundle_opens_with_its_own_names_for_the_evidence():
    assert b'"format_version":1' in english().files[MANIFEST]
    assert b'"blur"' in english().files[MANIFEST]
    weights = Bundle(english().files).manifest.grammars["digits"].calibration.weights
    assert (weights["mean_surprisal"], weights["rival_log_odds"], weights["constraint_gap"]) == (
        -3.2791,
        -0.4901,
        1.4087,
    )


@pytest.mark.parametrize("words", [("ling2", "ba1"), ("er4", "liu4"), ("san1", "si4")], ids="-".join)
def test_swapped_mandarin_words_are_found(words):
    with pytest.raises(BadBundle, match="each other's places"):
        check_known_words(Model("m", with_words_swapped(open_bundle("zh"), *words)))
