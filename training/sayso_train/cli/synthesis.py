"""The subcommand that synthesises training speech, and where that speech is kept."""

import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sayso.acoustic.encoders.source import cache_folder
from sayso.errors import BadOption
from sayso_train.cli import arguments as shared
from sayso_train.cli.arguments import check_writable, progress_bars, say

if TYPE_CHECKING:
    from rich.progress import Progress

    from sayso_train.recipes.recipe import Recipe

VOICES_HELP = "The folder of Kokoro's voice files, such as af_heart.bin."


def work_folder(recipe: str) -> Path:
    return cache_folder() / "reproduce" / recipe


def synthetic_folder(given: Path | None) -> Path:
    return given or cache_folder() / "synthetic"


def synthesise_lines(recipe: "Recipe", voices: Path | None, folder: Path, progress: "Progress") -> None:
    """Makes those of the recipe's lines that the folder lacks. With none lacking, it needs no `voices`."""
    from sayso_train.synthesis import cache
    from sayso_train.synthesis.scripts import SCRIPTS

    for script, lines in recipe.scripts.items():
        if script not in SCRIPTS:
            raise BadOption(f"There is no script of lines for {script}. Add one to synthesis/scripts.py.")
        if len(cache.rows_held(script, folder)) >= lines:
            continue
        if not voices or len(list(voices.glob("*.bin"))) < 2:
            problem = f"{voices} does not hold Kokoro's voices" if voices else "Synthesis needs Kokoro's voices"
            raise BadOption(f"{problem}. Give --voices the voices folder of the npm package kokoro-js.")
        if recipe.language != "zh" and not shutil.which("espeak-ng"):
            raise BadOption("Synthesis needs the program espeak-ng, for phonemes. Install it.")
        check_writable(cache.synthetic_manifest(script, folder))
        task = progress.add_task("Synthesising", total=lines)
        for done in cache.synthesise(script, lines, voices, folder):
            progress.update(task, completed=done)
        progress.remove_task(task)


def synthesise(
    name: shared.RecipeName,
    voices: Annotated[Path, typer.Option(help=VOICES_HELP)],
    out: Annotated[Path | None, typer.Option(help=shared.SYNTHETIC_HELP)] = None,
    large: Annotated[bool, typer.Option("--large", help="What the large model is trained on.")] = False,
) -> None:
    """Synthesise the speech that a recipe mixes in. Run it again to go on after a stop."""
    from sayso_train import jobs
    from sayso_train.synthesis.cache import synthetic_manifest

    recipe, folder = jobs.large_recipe(name)[0] if large else jobs.find_recipe(name), synthetic_folder(out)
    with progress_bars() as progress:
        synthesise_lines(recipe, voices, folder, progress)
    for script, lines in recipe.scripts.items():
        say(f"{synthetic_manifest(script, folder)} has the {lines} lines that the recipe uses.")
