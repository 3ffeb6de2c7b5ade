"""The labelled corpus of one stage. It is made in shards, each saved as it is done."""

import json
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
from rich.progress import Progress

from sayso.bundles.archive import Bundle
from sayso.intake.scoring import score_clip
from sayso.model import Model
from sayso.whole_files import write_whole
from sayso_train.alignment.aligner import aligning_scores
from sayso_train.alignment.viterbi import Alignment
from sayso_train.data.corpus import load_in_steps
from sayso_train.data.labelling import all_clips, label
from sayso_train.data.sources import Aligned
from sayso_train.lexicons.lexicon import Lexicon
from sayso_train.manifests.clips import Clip
from sayso_train.manifests.transcripts import WrittenLexicon
from sayso_train.manifests.unpaired import UnpairedCall, unpaired_calls
from sayso_train.pipeline import Job
from sayso_train.train.checkpoint import fingerprint
from sayso_train.train.distributed import ProcessGroup

_SHARD_CLIPS = 1500


def labelled_corpus(
    bundle: Bundle,
    lexicon: Lexicon,
    clips: Sequence[Clip],
    calls: Sequence[UnpairedCall],
    folder: Path,
    processes: ProcessGroup,
    progress: Progress,
    passes: int = 2,
) -> list[Aligned]:
    """Aligns the clips with up to so many of the bundle's passes, and leaves out those that cannot be aligned.

    The calls always get every pass, since their words have to be found too.
    """
    model = Model("", bundle)

    def score(passes: int, samples: np.ndarray) -> np.ndarray:
        posteriors = score_clip(model, samples)
        if passes > 1 and (second := model.second_network):
            posteriors = second.fuse(posteriors, second.score(samples))
        return aligning_scores(model, posteriors)

    shards: list[tuple[Sequence[Clip], Sequence[UnpairedCall]]] = [
        (clips[first : first + _SHARD_CLIPS], []) for first in range(0, len(clips), _SHARD_CLIPS)
    ]
    shards.append(([], calls))
    listed = all_clips(clips, calls)
    progress.console.log(f"loading {len(listed)} clips")
    audio = load_in_steps(listed, model.sample_rate, model.step_samples)
    remaining = iter(audio)
    sounds = [list(islice(remaining, len(all_clips(*shard)))) for shard in shards]
    task = progress.add_task("Labelling", total=len(shards))

    def labels(index: int) -> list[tuple[str, list] | None]:
        shard_passes = passes if shards[index][0] else 2
        path = folder / f"{bundle.version}-{shard_passes}-{fingerprint(all_clips(*shards[index]))[-12:]}.json"
        if not path.exists():
            made = label(*shards[index], sounds[index], lexicon, partial(score, shard_passes))
            write_whole(path, json.dumps([a and (a.clip.text, a.alignment.to_lists()) for a in made]).encode())
        progress.advance(task, processes.size)
        return json.loads(path.read_bytes())

    rows = [row for shard in processes.share_out(len(shards), labels) for row in shard]
    progress.remove_task(task)
    labelled = zip(listed, audio, rows, strict=True)
    return [
        Aligned(replace(clip, text=row[0]), samples, Alignment.from_lists(row[1]))
        for clip, samples, row in labelled
        if row
    ]


def labelled_job(job: Job, folder: Path, progress: Progress, passes: int) -> list[Aligned]:
    """The job's clips, and its data folder's calls, labelled by the bundle that it starts from."""
    assert job.start
    calls = unpaired_calls(job.noise_and_rooms / job.recipe.language) if job.noise_and_rooms else []
    lexicon = WrittenLexicon(job.recipe.lexicon(), job.recipe.grammars())  # a transcript may have numerals
    return labelled_corpus(job.start, lexicon, job.clips, calls, folder, job.processes, progress, passes)
