"""Trains on AN4, tunes each system on its development speakers, and tests them all as bundles."""

from sayso.bundles.archive import Bundle
from sayso_papers.common.experiment import Experiment
from sayso_papers.renals import report
from sayso_papers.renals.comparison import tuned_systems
from sayso_papers.renals.dataset import FEATURES, utterance
from sayso_papers.renals.systems import Estimator, bundled
from sayso_papers.renals.training import train
from sayso_papers.renals.tuning import Tuner
from sayso_papers.renals.words import no_grammar, word_pairs
from sayso_train.manifests.audio import load_audio
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.rows import BadData


def _an4(experiment: Experiment, *names: str) -> list[Clip]:
    clips = [clip for name in names for clip in experiment.clips("en", name, "an4")]
    if len({clip.speaker for clip in clips}) < 2:
        raise BadData(f"This paper's recipe needs two or more speakers of the corpus an4 in {' or '.join(names)}.")
    return clips


def run(experiment: Experiment) -> dict[str, Bundle]:
    train_clips, dev_clips = (_an4(experiment, f"sentences-{split}", f"digits-{split}") for split in ("train", "dev"))
    test_clips = _an4(experiment, "sentences-test")
    labelled = experiment.labelled("en", train_clips, FEATURES.sample_rate)
    trained = train(labelled, experiment.log)
    cepstra, log_priors = trained.cepstra, trained.phone_network.log_priors
    said, asked = [each.clip.words for each in labelled], [clip.words for clip in test_clips]
    grammars = {report.PAIRS: word_pairs(said), report.FREE: no_grammar(list(trained.pronunciations.variants))}

    dev_audio, test_audio = load_audio(dev_clips, FEATURES.sample_rate), load_audio(test_clips, FEATURES.sample_rate)
    dev = [utterance(cepstra, clip, samples) for clip, samples in zip(dev_clips, dev_audio, strict=True)]
    tuner = Tuner(dev, grammars[report.PAIRS], cepstra, log_priors)
    outcomes = []
    for system, dev_errors in tuned_systems(trained, tuner):
        bundle = bundled(system, Estimator(system, cepstra, log_priors), grammars, dev_audio[:2])
        outcomes.append(report.Outcome(system, bundle, dev_errors, report.served_errors(bundle, asked, test_audio)))
        experiment.log(f"{system.name}: {dev_errors} errors on dev")

    report.print_systems(outcomes, sum(len(spoken.words) for spoken in dev), sum(map(len, asked)))
    report.print_grammars(grammars, said, asked)
    report.print_rules(trained.pronunciations)
    best = min(outcomes, key=lambda outcome: outcome.dev_errors)
    experiment.log(f"the best on dev is {best.system.name}")
    return {"renals": best.bundle}
