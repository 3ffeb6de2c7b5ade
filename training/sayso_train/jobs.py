"""From what a user names to a checked job: the recipe, the model to start from, and the clips."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from sayso.bundles.archive import Bundle
from sayso.errors import BadBundle, BadOption
from sayso_train.augment.codecs import amr_library
from sayso_train.data.sources import Source
from sayso_train.evaluation.references import References
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.rows import BadData, ValidationReport
from sayso_train.manifests.selection import LONGEST_ALIGNED, check_words, gather, split_manifests, without_guesses
from sayso_train.manifests.transcripts import WrittenLexicon, has_tones
from sayso_train.networks.tdnn import Shape
from sayso_train.networks.whisper import EncoderShape
from sayso_train.pipeline import Job, general_mix
from sayso_train.recipes import RECIPES
from sayso_train.recipes.recipe import Recipe
from sayso_train.recipes.stages import EstimatorStage
from sayso_train.synthesis.cache import synthetic_manifest
from sayso_train.train.trainer import Schedule

_SYNTHETIC_WEIGHT = 10  # in a general mix, where the user's own clips have 100


def find_recipe(name: str) -> Recipe:
    if name not in RECIPES:
        raise BadOption(f"There is no recipe {name!r}. Give one of {', '.join(RECIPES)}.")
    recipe = RECIPES[name]
    return replace(recipe, lexicon=cache(recipe.lexicon), grammars=cache(recipe.grammars))


def large_recipe(name: str) -> tuple[Recipe, EstimatorStage]:
    """The recipe as it is at the stage that makes its large model, and that stage."""
    recipe = find_recipe(name)
    for stage in recipe.stages:
        if isinstance(stage, EstimatorStage):
            return recipe.at(stage), stage
    raise BadOption(f"The recipe {name} has no large model. Give it an EstimatorStage, or name another.")


def _encoder_of(bundle: Bundle) -> EncoderShape | None:
    """The shape of its second pass, if it has one that sayso-train made."""
    saved = bundle.manifest.training.get("encoder") if bundle.manifest.second_pass else None
    try:
        return EncoderShape(**saved) if saved else None
    except TypeError:
        raise BadBundle("The bundle's second pass is of an unknown kind. Use the sayso that trained it.") from None


def recipe_of(bundle: Bundle) -> Recipe:
    """The recipe that makes this very bundle. Only the language's sounds and the mix come from the installed one."""
    manifest = bundle.manifest
    name = str(manifest.training.get("recipe", manifest.language))
    if name not in RECIPES:
        raise BadBundle(f"The bundle was made by the recipe {name[:40]!r}. Use the sayso that has that recipe.")
    recipe = find_recipe(name)
    if recipe.lexicon().units != manifest.units:
        raise BadBundle(f"The bundle's units are not those of the recipe {name}. Use the sayso that trained it.")
    try:
        saved = manifest.training["shape"]
        shape = Shape(**saved | {"centred": tuple(saved["centred"]), "causal": tuple(saved["causal"])})
    except (KeyError, TypeError):
        raise BadBundle("The bundle does not record its network's shape. Use one that sayso-train wrote.") from None
    grammars = {manifest.default_grammar: manifest.grammars[manifest.default_grammar]} | manifest.grammars
    lexicon = WrittenLexicon(recipe.lexicon(), grammars, manifest.lexicon)
    return replace(
        recipe,
        description=manifest.description,
        features=manifest.features,
        shape=shape,
        search=manifest.search,
        encoder=_encoder_of(bundle),
        second_pass=manifest.second_pass or recipe.second_pass,
        grammars=lambda: grammars,
        lexicon=lambda: lexicon,
    )


def own_clips(
    recipe: Recipe, sources: Sequence[Path], validation: ValidationReport, guesses: bool = True
) -> list[Clip]:
    """Clips that are to be aligned with their transcripts. `guesses` keeps the labels that a model made."""
    clips = gather(sources, has_tones(recipe.grammars()), validation, LONGEST_ALIGNED)
    clips = clips if guesses else without_guesses(clips, validation)
    clips = [clip for clip in clips if clip.words or not (clip.captured or clip.label.is_corrected)]
    check_words(clips, WrittenLexicon(recipe.lexicon(), recipe.grammars()), validation)
    return clips


def _data_folder(recipe: Recipe, sources: Sequence[Path]) -> Path | None:
    """The source that has a folder of manifests for the language, if any has."""
    return next((source for source in sources if any((source / recipe.language).glob("*-*.jsonl"))), None)


def _with_dev(job: Job, folder: Path, validation: ValidationReport) -> Job:
    grammars = job.recipe.grammars()
    dev = gather(split_manifests(folder, job.recipe.language, "dev"), has_tones(grammars), validation, LONGEST_ALIGNED)
    closed = [References(grammar) for grammar in grammars.values() if not grammar.open_ended]
    english = []
    if dev and all(any(references.symbols(clip.words) for references in closed) for clip in dev):
        english = [path for name in ("words", "sentences") if (path := folder / "en" / f"{name}-dev.jsonl").exists()]
    return replace(job, dev=dev, other_speech=gather(english, False, validation), noise_and_rooms=folder)


def _synthetic_clips(recipe: Recipe, folder: Path, validation: ValidationReport) -> list[Clip]:
    """Those of the script en-sentences are in the group synthetic-sentences-train."""
    clips = []
    for script, wanted in recipe.scripts.items():
        manifest, kind = synthetic_manifest(script, folder), script.removeprefix(recipe.language)
        is_there = manifest.is_file() and manifest.stat().st_size
        held = gather([manifest], has_tones(recipe.grammars()), validation)[:wanted] if is_there else []
        if len(held) < wanted:
            validation.notes.append(
                f"{folder} has {len(held)} of the recipe's {wanted} lines of synthesised speech, so training goes on "
                f"without the rest. To make them: sayso-train synthesise {recipe.language} --voices DIR"
                + " --large"
                * bool(recipe.sentence_lines)
            )
        clips += [replace(clip, group=f"synthetic{kind}-train") for clip in held]
    return clips


def training_job(
    recipe: Recipe,
    schedule: Schedule,
    sources: Sequence[Path],
    synthetic: Path,
    without: Collection[str],
    start: Bundle | None,
    validation: ValidationReport,
) -> Job:
    """`sources` are a data folder, manifests and Kaldi folders. Clips new to the recipe get a general mix."""
    if start and start.manifest.features != recipe.features:
        raise BadBundle(f"The model to start from has other features than the recipe {recipe.language}. Use another.")
    folder = _data_folder(recipe, sources)
    manifests = split_manifests(folder, recipe.language, "train") if folder else []
    known = own_clips(recipe, manifests, validation)
    own = own_clips(recipe, [source for source in sources if source != folder], validation, guesses=False)
    synthesised = _synthetic_clips(recipe, synthetic, validation)
    # Whatever a user's manifest is called, the recipe must not take it for one of its own.
    clips = [*known, *(replace(clip, group="") for clip in own), *synthesised]
    corpora = {clip.corpus for clip in clips}
    if (absent := set(without) - corpora) and not validation.problems:
        named = ", ".join(sorted(corpora - {""})) or "none"
        raise BadOption(f"The data has no corpus {min(absent)!r} to leave out. It has: {named}.")
    if all(clip.corpus in without for clip in known + own) and not validation.problems:
        raise BadData(f"No clips are left to train on. A data folder lists them in {recipe.language}/*-train.jsonl.")
    clips = [clip for clip in clips if clip.corpus not in without]
    mix = list(recipe.mix) if known else [Source(_SYNTHETIC_WEIGHT, lambda clip: clip.group == "synthetic-train")]
    large_mix = recipe.large.mix if recipe.large else ()

    def is_new(clip: Clip) -> bool:
        return not clip.group or not any(source.wanted(clip) for source in (*mix, *large_mix))

    if recipe.mix and (strangers := [clip for clip in clips if clip.group and is_new(clip)]):
        validation.notes.append(
            f"The recipe has no place for {len(strangers)} clips, such as those of {strangers[0].group}, so they are "
            "taken for your own and get a large share of the examples. To leave them out, move them out of the folder."
        )
    job = Job(replace(recipe, mix=[*mix, *general_mix(recipe, is_new)]), schedule, clips, start=start)
    job = _with_dev(job, folder, validation) if folder else job
    if not job.dev:
        validation.notes.append(
            "There are no dev clips, so confidence will be rough. Fit it with sayso-train calibrate."
        )
    return job


def check_reproducible(recipe: Recipe, data: Path) -> None:
    """Finds before the first stage what would spoil a run, or stop it at its end."""
    if not recipe.stages:
        raise BadOption(f"The recipe {recipe.language} lists no stages. Give it some, or use sayso-train train.")
    for split in ("train", "dev"):
        if not split_manifests(data, recipe.language, split):
            raise BadData(f"{data} has no {recipe.language}/*-{split}.jsonl. Make it with sayso-train prepare.")
    if not amr_library():
        raise BadOption("Training needs the AMR codec. Install libopencore-amrnb (on Debian, libopencore-amrnb0).")


def calibration_job(recipe: Recipe, sources: Sequence[Path], seed: int, validation: ValidationReport) -> Job:
    job, folder = Job(recipe, Schedule(0, seed=seed), []), _data_folder(recipe, sources)
    job = _with_dev(job, folder, validation) if folder else job
    own = gather(
        [source for source in sources if source != folder], has_tones(recipe.grammars()), validation, LONGEST_ALIGNED
    )
    own = without_guesses(own, validation)
    if not job.dev and not own and not validation.problems:
        raise BadData(f"There are no clips to calibrate on. A data folder lists them in {recipe.language}/*-dev.jsonl.")
    return replace(job, dev=[*job.dev, *own])
