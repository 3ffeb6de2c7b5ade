"""The subcommand that synthesises training speech, and where that speech is kept."""

import os
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say

if TYPE_CHECKING:
    from rich.progress import Progress

    from sayso_train.recipes.recipe import Recipe

VOICES_HELP = "The folder of Kokoro's voice files, such as af_heart.bin."


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sayso"


def synthetic_folder(given: Path | None) -> Path:
    return given or cache_folder() / "synthetic"


def synthesise_lines(recipe: "Recipe", voices: Path | None, folder: Path, progress: "Progress") -> None:
    """Makes those of the recipe's lines that the folder lacks. With none lacking, it needs no `voices`."""
    from sayso_train.synthesis import cache
    from sayso_train.synthesis.scripts import SCRIPTS

    language, lines = recipe.language, recipe.synthetic_lines
    if not lines:
        return
    if language not in SCRIPTS:
        raise BadOption(f"There is no script of lines for {language}. Add one to synthesis/scripts.py.")
    if len(cache.rows_held(language, folder)) >= lines:
        return
    if not voices or len(list(voices.glob("*.bin"))) < 2:
        problem = f"{voices} does not hold Kokoro's voices" if voices else "Synthesis needs Kokoro's voices"
        raise BadOption(f"{problem}. Give --voices the voices folder of the npm package kokoro-js.")
    if language != "zh" and not shutil.which("espeak-ng"):
        raise BadOption("Synthesis needs the program espeak-ng, for phonemes. Install it.")
    check_writable(cache.synthetic_manifest(recipe.language, folder))
    task = progress.add_task("Synthesising", total=lines)
    for done in cache.synthesise(language, lines, voices, folder):
        progress.update(task, completed=done)
    progress.remove_task(task)


def synthesise(
    name: shared.RecipeName,
    voices: Annotated[Path, typer.Option(help=VOICES_HELP)],
    out: Annotated[Path | None, typer.Option(help=shared.SYNTHETIC_HELP)] = None,
) -> None:
    """Synthesise the speech that a recipe mixes in. Run it again to go on after a stop."""
    from sayso_train import jobs
    from sayso_train.synthesis.cache import synthetic_manifest

    recipe, folder = jobs.find_recipe(name), synthetic_folder(out)
    with progress_bars() as progress:
        synthesise_lines(recipe, voices, folder, progress)
    say(f"{synthetic_manifest(recipe.language, folder)} has the {recipe.synthetic_lines} lines that the recipe uses.")
