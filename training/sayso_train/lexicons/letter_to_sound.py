"""Trains the service's English letter-to-sound network on CMUdict, and prints its error on held-out words.

python -m sayso_train.lexicons.letter_to_sound
"""

import gzip
import time
import zlib

import jiwer
import numpy as np
import torch
from numba import njit

from sayso.grammar.languages.en.cmudict import DICTIONARY, PHONES, look_up
from sayso.grammar.languages.en.g2p import LETTERS, REACH, LetterToSound, windows

_BASE = len(PHONES) + 1  # a letter's sound is 0 for none, a phone's number from 1, or first * _BASE + second
_EPOCHS, _BATCH, _EMBEDDING, _WIDTHS = 4, 512, 14, (320, 192)
_RAREST = 40  # uses of a sound


@njit
def _align(letters: np.ndarray, phones: np.ndarray, ends: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Each letter's sound on its word's best path, or -1. `ends` is [word + 1, (letter, phone)]."""
    sounds = np.full(len(letters), -1)
    for word in range(len(ends) - 1):
        start, said = ends[word, 0], phones[ends[word, 1] : ends[word + 1, 1]]
        count = ends[word + 1, 0] - start
        best = np.full((count + 1, len(said) + 1), -np.inf)
        chosen = np.zeros((count + 1, len(said) + 1), np.int64)
        best[0, 0] = 0
        for at in range(count):
            for done in range(len(said) + 1):
                sound = 0
                for taken in range(min(2, len(said) - done) + 1):
                    sound = sound * _BASE + said[done + taken - 1] if taken else 0
                    score = best[at, done] + scores[letters[start + at], sound]
                    if score > best[at + 1, done + taken] + 1e-6:
                        best[at + 1, done + taken], chosen[at + 1, done + taken] = score, sound
        done = len(said)
        for at in range(count if best[count, done] > -np.inf else 0, 0, -1):
            sounds[start + at - 1] = chosen[at, done]
            done -= int(chosen[at, done] > 0) + int(chosen[at, done] >= _BASE)
    return sounds


def _sounds(words: list[str], letters: np.ndarray) -> np.ndarray:
    """Viterbi training, from the counts of words that have a phone for each letter."""
    ways = [[PHONES.index(phone) + 1 for phone in look_up(word)[0]] for word in words]
    ends = np.cumsum([(0, 0), *((len(word), len(way)) for word, way in zip(words, ways, strict=True))], axis=0)
    phones = np.concatenate(ways)
    sounds = np.concatenate([way if len(way) == len(w) else [-1] * len(w) for w, way in zip(words, ways, strict=True)])
    for _ in range(5):
        counts = np.full((len(LETTERS) + 1, _BASE**2), 0.1)
        counts[:, 0] = 500
        np.add.at(counts, (letters[sounds >= 0], sounds[sounds >= 0]), 1)
        sounds = _align(letters, phones, ends, np.log(counts / counts.sum(axis=1, keepdims=True)))
    return sounds


def train(words: list[str]) -> dict[str, np.ndarray]:
    rows = windows(words)
    sounds = _sounds(words, rows[:, REACH].copy())
    known = np.flatnonzero(np.bincount(sounds[sounds >= 0]) >= _RAREST)
    usable = np.isin(sounds, known)
    inputs, targets = torch.tensor(rows[usable]), torch.tensor(np.searchsorted(known, sounds[usable]))

    torch.manual_seed(0)
    sizes = [_EMBEDDING * rows.shape[1], *_WIDTHS, len(known)]
    embedding = torch.nn.Embedding(len(LETTERS) + 1, _EMBEDDING)
    layers = [torch.nn.Linear(sizes[n], sizes[n + 1]) for n in range(3)]
    relu = torch.nn.ReLU()
    network = torch.nn.Sequential(embedding, torch.nn.Flatten(), layers[0], relu, layers[1], relu, layers[2])
    batches = [batch for _ in range(_EPOCHS) for batch in torch.randperm(len(inputs)).split(_BATCH)]
    optimiser = torch.optim.AdamW(network.parameters(), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, len(batches), pct_start=0.1)
    for batch in batches:
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(inputs[batch]), targets[batch]).backward()
        optimiser.step()
        schedule.step()

    tensors: dict[str, torch.Tensor] = {"embedding": embedding.weight}
    for n, layer in enumerate(layers):
        tensors |= {f"weight{n}": layer.weight.T, f"bias{n}": layer.bias}
    names = [" ".join(PHONES[number - 1] for number in divmod(sound, _BASE) if number) for sound in known]
    return {name: tensor.detach().half().numpy() for name, tensor in tensors.items()} | {"sounds": np.array(names)}


def main() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    listed = (line.partition("\t")[0] for line in gzip.decompress(DICTIONARY.read_bytes()).decode().splitlines())
    words = [word for word in listed if set(word) <= set(LETTERS)]
    held_out = [word for word in words if zlib.crc32(word.encode()) % 25 == 0]
    arrays = train(sorted(set(words) - set(held_out)))
    np.savez_compressed(DICTIONARY.with_name("letter_to_sound.npz"), allow_pickle=False, **arrays)

    guesses = LetterToSound(arrays).guess(held_out)
    wrong = sum(guess not in look_up(word) for word, guess in zip(held_out, guesses, strict=True))
    error = jiwer.wer([" ".join(look_up(word)[0]) for word in held_out], [" ".join(guess) for guess in guesses])
    print(f"{wrong} of {len(held_out)} held-out words are wrong, and {error:.1%} of their phones.")
    print(f"It took {time.process_time():.0f} s of CPU.")


if __name__ == "__main__":
    main()
