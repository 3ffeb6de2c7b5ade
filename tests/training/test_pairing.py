import numpy as np

from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso_train.data.corpus import load_in_steps
from sayso_train.data.labelling import all_clips, label
from sayso_train.lexicons.english import English
from sayso_train.manifests.unpaired import unpaired_calls
from tests.bundles import english
from tests.training.manifests import write_manifest


def test_a_call_is_paired_in_order_though_a_clip_and_a_turn_have_no_partner(tmp_path):
    said = ["yes", "agent please", "forty seven", "no", "yes"]
    write_manifest(tmp_path / "calls-unpaired.jsonl", [{"say": words, "text": "", "call": "a"} for words in said])
    (tmp_path / "calls-unpaired-turns.json").write_text('{"a": ["yes", "forty seven", "the airport", "no"], "b": []}')
    calls, model = unpaired_calls(tmp_path), Model("en", english())
    priors = np.array(model.manifest.acoustic.log_priors, np.float32)
    audio = load_in_steps(all_clips([], calls), 8000, 240)
    labelled = list(label([], calls, audio, English(), lambda samples: 0.7 * (score_clip(model, samples) - priors)))
    assert [aligned and aligned.clip.text for aligned in labelled] == ["yes", None, "forty seven", "no", None]
    assert labelled[0].clip.group == "calls-train"
