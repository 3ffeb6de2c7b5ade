"""The large model's transcript, speed and memory, beside `transformers`: python -m benchmarks.large_model --data DIR

Run `sayso fetch en` first. Parakeet is downloaded once more, for `transformers`.
"""

import re
import tempfile
import time
from pathlib import Path

import httpx
import jiwer
import numpy as np
import psutil
import torch

from benchmarks.peers import Parakeet, for_peers, pcm
from benchmarks.real_speech import Listener, arguments, clips
from benchmarks.servers import running_server
from benchmarks.side_by_side import sample
from sayso.acoustic.encoders.encoder import open_encoder
from sayso_train.evaluation.scoring import rate
from sayso_train.recipes.encoders import PARAKEET

_CLIPS, _ENTRY_SECONDS, _BATCH, _WORKERS = 150, 3, 8, 4


def word_errors(said, written):
    """Neither is charged for capitals, punctuation or hyphens. Both are for figures, which the labels spell out."""
    counts = jiwer.process_words(said, [" ".join(re.findall(r"[a-z0-9']+", text.lower())) for text in written])
    return rate(counts.substitutions + counts.deletions + counts.insertions, sum(len(text.split()) for text in said))


def transcript(args):
    ours, theirs = Listener(args.model, grammar="speech"), Parakeet()
    for name in ("sentences", "calls"):
        chosen = sample(clips(args.data, f"en/{name}", args.split, 8000), _CLIPS)
        said = [clip.text for clip, _ in chosen]
        print(f"{name}, word error: sayso {word_errors(said, [ours.result(x).text for _, x in chosen])}", end="; ")
        print(f"transformers {word_errors(said, [theirs.write(for_peers(x)) for _, x in chosen])}", flush=True)


def _least_seconds(run):
    def seconds():
        began = time.process_time()
        run()
        return time.process_time() - began

    return min(seconds() for _ in range(4))


def speed(args):
    """For each entry, with one thread. `transformers` is given the precision that suits it best."""
    size, encoder = _ENTRY_SECONDS * 8000, open_encoder(PARAKEET)
    entries = [x[:size] for _, x in clips(args.data, "en/sentences", args.split, 8000) if len(x) >= size][:_BATCH]
    frames = [encoder.frames(samples, 8000) for samples in entries]
    peers = [Parakeet(precision).model.encoder for precision in (torch.float32, torch.bfloat16)]
    for count in (1, _BATCH):
        ours = _least_seconds(lambda count=count: encoder.encode(frames[:count], [encoder.shape.layers])) / count
        batch = torch.from_numpy(np.stack(frames[:count]))
        theirs = min(_least_seconds(lambda peer=peer, x=batch: peer(x.to(peer.dtype))) for peer in peers) / count
        print(f"{count} at once: {1000 * ours:.0f} ms, against {1000 * theirs:.0f} ms: {theirs / ours:.1f} times")


def memory(args):
    """Proportional set sizes, in which a page that the workers share counts once."""
    entries = [pcm(samples) for _, samples in clips(args.data, "en/accents", args.split, 8000)]
    with tempfile.TemporaryDirectory() as empty:
        for name, settings in (("small", {"cache_dir": empty}), ("large", {})):
            with running_server(Path(empty, name), workers=_WORKERS, **settings) as server:
                for entry in entries:
                    url = f"{server.url}/v1/recognize?sample_rate=8000&effort=full"
                    httpx.post(url, content=entry, timeout=60).raise_for_status()
                parent = psutil.Process(server.process.pid)
                total = sum(one.memory_full_info().pss for one in (parent, *parent.children(recursive=True)))
                print(f"{_WORKERS} workers, {name} model: {total / 1e6:.0f} MB")


if __name__ == "__main__":
    parsed = arguments(__doc__, "en-large", parts=["transcript", "speed", "memory"])
    torch.set_num_threads(1)
    for part in parsed.parts:
        globals()[part](parsed)
