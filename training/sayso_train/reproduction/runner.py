"""Runs a recipe's stages in turn. Each leaves its bundle in a work folder, so a run that is stopped goes on."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.bundles.shipped import open_bundle
from sayso.errors import BadBundle
from sayso_train import downloads
from sayso_train.export.bundle import with_calibration_of, with_grammars_of
from sayso_train.pipeline import Job, calibrated
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import EstimatorStage, FirstPassStage, SecondPassStage, Stage
from sayso_train.reproduction.encoding import encode_examples
from sayso_train.reproduction.estimator import train_estimator
from sayso_train.reproduction.first_pass import train_first_pass
from sayso_train.reproduction.labels import labelled_job
from sayso_train.reproduction.second_pass import train_second_pass
from sayso_train.train.checkpoint import fingerprint


def _description(stage: Stage) -> dict[str, Any]:
    return {"pass": 1 if isinstance(stage, FirstPassStage) else 2, **asdict(stage)}


def stages_done(recipe: Recipe, bundle: Bundle) -> int:
    """How many of the recipe's stages made the bundle. Raises BadBundle if others did."""
    notes = bundle.manifest.training
    done = notes.get("stages", [])
    is_ours = notes.get("recipe") == recipe.language and 0 < len(done) <= len(recipe.stages)
    if "encoder" in notes:
        is_ours &= notes["encoder"] == (recipe.encoder and recipe.encoder.described())
    if not is_ours or any(
        _description(ours).items() - theirs.items() for ours, theirs in zip(recipe.stages, done, strict=False)
    ):
        raise BadBundle(
            f"The bundle {bundle.version} was not made by the stages that the recipe {recipe.language} has now. "
            "Start afresh: leave out --from, and give an empty --work folder."
        )
    return len(done)


@dataclass(frozen=True)
class Reproduction:
    recipe: Recipe
    make_job: Callable[[Stage, Bundle | None], Job]  # a stage's checked clips, synthesised ones included
    work: Path
    progress: Progress

    def _run_stage(self, number: int, start: Bundle | None) -> Bundle:
        stage, progress = self.recipe.stages[number - 1], self.progress
        progress.console.log(f"stage {number} of {len(self.recipe.stages)}: {stage}")
        job = self.make_job(stage, start)
        job = replace(job, schedule=replace(job.schedule, seed=number))
        checkpoint = self.work / f"stage-{number}.checkpoint"
        # A parent's second pass scores another language's states, so it can neither label nor teach.
        has_teacher = start and start.manifest.second_pass and start.manifest.language == self.recipe.language
        labels = self.work / "labels"
        if isinstance(stage, EstimatorStage):
            shards = encode_examples(job, stage.hours, labels, progress)
            bundle = train_estimator(job, stage, shards, checkpoint, progress)
        elif isinstance(stage, SecondPassStage):
            bundle = train_second_pass(job, stage, labelled_job(job, labels, progress, passes=2), checkpoint, progress)
        else:
            # A student gets the second pass's view of every example anyway, so the quick first pass can align for it.
            corpus = labelled_job(job, labels, progress, passes=1) if has_teacher else None
            bundle = train_first_pass(job, stage, corpus, checkpoint, progress)
        earlier = start.manifest.training if start else {}
        record = _description(stage) | {"data": fingerprint(job.clips)}
        bundle = bundle.with_notes(
            start=earlier["start"] if number > 1 else start and start.version,
            stages=[*(earlier["stages"] if number > 1 else []), record],
            downloads={name: downloads.REVISIONS[name] for name in self.recipe.downloads},
        )
        if job.processes.leads:
            bundle.write(self.work / f"stage-{number}.sayso")
            checkpoint.unlink(missing_ok=True)
        return bundle

    def train(self, stages: int, resume_from: Bundle | None = None) -> Bundle:
        """The networks after so many stages. `resume_from` is a bundle that some of them made."""
        recipe = self.recipe
        saved = [path for number in range(stages, 0, -1) if (path := self.work / f"stage-{number}.sayso").exists()]
        # Of two that have come as far, the work folder's is taken: the labels and checkpoint there were made from it.
        candidates = [*map(open_bundle, saved[:1]), *([resume_from] if resume_from else [])]
        bundle = max(candidates, key=lambda bundle: stages_done(recipe, bundle), default=None)
        done = stages_done(recipe, bundle) if bundle else 0
        if not bundle and (parent := recipe.start or recipe.parent):
            bundle = open_bundle(parent)
        for number in range(done + 1, stages + 1):
            bundle = self._run_stage(number, bundle)
        assert bundle
        return bundle

    def finish(self, bundle: Bundle, job: Job) -> Bundle:
        """Gives the networks the recipe's grammars, and calibrates on the job's dev clips."""
        self.progress.console.log(f"calibrating on {len(job.dev)} clips")
        bundle = with_grammars_of(self.recipe, bundle)
        if self.recipe.parent:
            bundle = with_calibration_of(open_bundle(self.recipe.parent), bundle)
        return calibrated(bundle, job)
