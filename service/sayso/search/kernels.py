"""The compiled token-passing loops. `reference.py` is their readable twin, and `viterbi.py` owns their arrays.

A cell is a tree node, a DFA state and a home. It holds `width` tokens with distinct texts, best first. Only a
cell's leading token prunes others and records margins, so the best path and its confidence ignore the width.

Indices are made unsigned as they are read. numba tests every signed one for being negative, which takes a third longer.
"""

from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic

from sayso.grammar.graphs.tree import (
    DENY,
    EFFECT,
    FIRST_CHILD,
    FIRST_EXIT,
    FIRST_SYMBOL,
    HIGHEST,
    HOME,
    LOWEST,
    NEXT_ROOT,
    OPENINGS,
    RESTART,
    STATE,
)
from sayso.jit import kernel

uint16: Any = np.uint16  # in a kernel these give plain integers, whatever their stubs say
uint32: Any = types.uint32

TOKEN = np.dtype(
    [
        ("score", "f8"),  # -inf marks an empty place
        ("start_score", "f8"),  # when the present phrase began
        ("text", "i8"),  # a hash of the symbols so far; 0 for none
        ("margin", "f8"),  # lead over the best other text that has merged with this one since the last phrase ended
        ("node", "i4"),
        ("dfa_state", "i4"),
        ("link", "i4"),  # the last phrase that ended, or -1
        ("start", "i4"),
        ("home", "i4"),  # inside a tree that many roots share, the root to go back to; otherwise 0
    ],
    align=True,
)
LINK = np.dtype(
    [
        ("start_score", "f8"),
        ("end_score", "f8"),
        ("margin", "f8"),  # the token's when this phrase ended, so it concerns the phrase before
        ("previous", "i4"),
        ("phrase", "i4"),
        ("start", "i4"),  # steps
        ("end", "i4"),
    ],
    align=True,
)

# Places in the array of counters.
CELLS, LINKS, STEP, BEST = range(4)
_NOT_KEPT, _FULL = -1, -2
_DENIED = 1 << 20  # the hash that a denied text begins with, where others begin with 0
_ROOM = 4  # cells that a step may make for each that may be kept
_BINS = 64
_FLEETING_STEPS = 16  # within which a phrase begun in silence has left the beam; a wrong value costs only time


@kernel(inline="always")
def _find(
    pool: np.ndarray, table: np.ndarray, stamp: int, count: int, width: int, node: int, dfa_state: int, home: int
) -> int:
    """Returns the cell's index. A new cell gets index `count`. Table entries below `stamp` are from earlier steps."""
    slot = uint32((node * 40503 + dfa_state * 2654435761 + home * 7919) & (len(table) - 1))
    while table[slot] >= stamp:
        cell = uint32(table[slot] - stamp)
        token = pool[cell * width]
        if token.node == node and token.dfa_state == dfa_state and token.home == home:
            return cell
        slot = uint32((slot + 1) & (len(table) - 1))
    if (count + 1) * width > len(pool):
        return _FULL
    table[slot] = stamp + count
    for rank in range(width):
        token = pool[uint32(count * width + rank)]
        token.score, token.node, token.dfa_state, token.home = -np.inf, node, dfa_state, home
    return count


@kernel(inline="always")
def _offer(pool: np.ndarray, first: int, width: int, score: float, text: int, margin: float, leading: bool) -> int:
    """Makes room for a token in the cell that begins at `first`. Returns its place, for the caller to fill in."""
    top = pool[uint32(first)]
    if leading and top.score > -np.inf:
        if score > top.score:
            margin = min(margin, score - top.score + (top.margin if top.text == text else 0.0))
        else:
            top.margin = min(top.margin, top.score - score + (margin if top.text == text else 0.0))
    place = uint32(first)
    while place < first + width - 1 and pool[place].score > -np.inf and pool[place].text != text:
        place = uint32(place + 1)
    if score <= pool[place].score:
        return _NOT_KEPT
    while place > first and score > pool[uint32(place - 1)].score:
        pool[place] = pool[uint32(place - 1)]
        place = uint32(place - 1)
    pool[place].score, pool[place].text, pool[place].margin = score, text, margin
    return place


@kernel(inline="always")
def _first_arc(arc_symbols: np.ndarray, low: int, high: int, symbol: int) -> int:
    """The first of a DFA state's arcs whose symbol is not below `symbol`."""
    if low + symbol < high and arc_symbols[low + symbol] == symbol:  # as in a state that takes every symbol
        return low + symbol
    while low < high:
        middle = (low + high) // 2
        if arc_symbols[middle] < symbol:
            low = middle + 1
        else:
            high = middle
    return low


@kernel(inline="always")
def _repeats(scores: np.ndarray, step: int) -> bool:
    """Whether there is such a step, with the scores of the one before it."""
    state = 0
    while step < len(scores) and state < scores.shape[1] and scores[step, state] == scores[step - 1, state]:
        state += 1
    return state == scores.shape[1]


@kernel(inline="always")
def _is_a_step_later(new: Any, old: Any, since: int) -> bool:
    """Whether two tokens are the same, but that a phrase begun at the step `since` or after has begun one later."""
    if new.score == old.score == -np.inf:
        return True
    place, old_place = (new.node, new.dfa_state, new.home, new.link), (old.node, old.dfa_state, old.home, old.link)
    is_level = new.score == old.score and new.start_score == old.start_score and new.margin == old.margin
    start = old.start + (old.start >= since)
    return bool(is_level and place == old_place and new.text == old.text and new.start == start)


def scratch(most: int, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The pool of a step's new tokens, and the table that finds them, which `advance` needs filled with zeros."""
    return np.empty(_ROOM * most * width, TOKEN), np.empty((1 << (_ROOM * most).bit_length()) + _BINS, np.int32)


def _cast_to_address(_: Any, pointer: Any) -> Any:
    """Casts to an untyped pointer."""
    return types.voidptr(types.voidptr), lambda context, builder, signature, arguments: arguments[0]


_address: Any = intrinsic(_cast_to_address)  # numba supplies the first argument


@kernel(inline="always")
def borrowed(array: np.ndarray) -> np.ndarray:
    """A view of a contiguous array that does not own it, so the caller must keep the array alive.

    numba counts references atomically whenever an array is passed on, which would take half of the search's time.
    """
    return carray(_address(array.ctypes), array.shape, array.dtype)


@kernel()
def advance(
    scores: np.ndarray,
    bests: np.ndarray,
    tokens: np.ndarray,
    links: np.ndarray,
    counters: np.ndarray,
    pool: np.ndarray,
    space: np.ndarray,
    width: int,
    beams: np.ndarray,
    nodes: np.ndarray,
    children: np.ndarray,
    child_homes: np.ndarray,
    exits: np.ndarray,
    child_costs: np.ndarray,
    exit_costs: np.ndarray,
    openings: np.ndarray,
    phrases: np.ndarray,
    phrase_costs: np.ndarray,
    symbols: np.ndarray,
    can_end: np.ndarray,
    offsets: np.ndarray,
    arc_symbols: np.ndarray,
    targets: np.ndarray,
) -> int:
    """Takes a step for each row of `scores`. Returns how many it took, which is fewer when `links` is full.

    `bests` gets the best score after each. `beams` holds the widest beam and the next step's, which is narrower
    while there are too many cells.
    """
    scores, pool, space, arc_symbols = borrowed(scores), borrowed(pool), borrowed(space), borrowed(arc_symbols)
    width, most = uint16(width), len(tokens) // width
    table, histogram, stamp = space[:-_BINS], space[-_BINS:], 0
    step, step_beam = 0, beams[1]
    while step < len(scores):
        stamp += _ROOM * most
        count, link_count, is_full = 0, counters[LINKS], False

        # Tokens stay or move to a child. The best one's staying gives the first cutoff.
        leader = tokens[counters[BEST] * width]
        best = leader.score + scores[step, nodes[leader.node, STATE]]
        for cell in range(counters[CELLS]):
            head = tokens[cell * width]
            node, dfa_state, head_score = uint32(head.node), uint32(head.dfa_state), head.score
            first_child = nodes[node, FIRST_CHILD]
            for move in range(first_child - 1, nodes[node + 1, FIRST_CHILD]):
                arc = uint32(move)
                target, cost = (node, 0.0) if move < first_child else (uint32(children[arc]), child_costs[arc])
                gain = scores[uint32(step), uint32(nodes[target, STATE])] - cost
                if head_score + gain < best - step_beam:
                    continue
                row = uint32(nodes[target, OPENINGS])
                if row != nodes[node, OPENINGS] and not openings[row, 0] & 1:
                    allowed, end = False, offsets[dfa_state + 1]  # until the DFA takes some phrase below the target
                    dfa_arc = _first_arc(arc_symbols, offsets[dfa_state], end, nodes[target, LOWEST])
                    while not allowed and dfa_arc < end and arc_symbols[dfa_arc] <= nodes[target, HIGHEST]:
                        bit = arc_symbols[dfa_arc] + 1
                        allowed = openings[row, bit >> 3] >> (bit & 7) & 1 == 1
                        dfa_arc += 1
                    if not allowed:
                        continue
                home = head.home + (child_homes[arc] if target != node else 0)
                found = _find(pool, table, stamp, count, width, target, dfa_state, home)
                if found == _FULL:
                    is_full = True
                    best = max(best, head_score + gain)
                    continue
                count += found == count
                for rank in range(width):
                    token = tokens[uint32(cell * width + rank)]
                    score = token.score + gain
                    if score < best - step_beam:
                        break
                    best = max(best, score)
                    place = _offer(pool, found * width, width, score, token.text, token.margin, rank == 0)
                    if place != _NOT_KEPT:
                        new = pool[uint32(place)]
                        new.link, new.start, new.start_score = token.link, token.start, token.start_score
                        if node < len(can_end):
                            new.start, new.start_score = counters[STEP], token.score

        # Phrases end. Their tokens join those in silence, at the root of the next context.
        for cell in range(count):
            node = uint32(pool[cell * width].node)
            for arc in range(uint32(nodes[node, FIRST_EXIT]), uint32(nodes[node + 1, FIRST_EXIT])):
                phrase, cost, dfa_state = uint32(exits[arc]), exit_costs[arc], pool[cell * width].dfa_state
                if pool[cell * width].score - cost < best - step_beam:
                    continue
                first, last = phrases[phrase, FIRST_SYMBOL], phrases[phrase + 1, FIRST_SYMBOL]
                root, effect = phrases[phrase, NEXT_ROOT], phrases[phrase, EFFECT]
                root, dfa_state = (
                    pool[cell * width].home if root == HOME else root,
                    0 if effect == RESTART else dfa_state,
                )
                for index in range(first, last):
                    end = offsets[dfa_state + 1]
                    dfa_arc = _first_arc(arc_symbols, offsets[dfa_state], end, symbols[index])
                    dfa_state = targets[dfa_arc] if dfa_arc < end and arc_symbols[dfa_arc] == symbols[index] else -1
                    if dfa_state < 0:
                        break
                if dfa_state < 0:
                    continue
                found = _find(pool, table, stamp, count, width, root, dfa_state, 0)
                if found == _FULL:
                    is_full = True
                    continue
                count += found == count
                for rank in range(width):
                    token = pool[uint32(cell * width + rank)]
                    score = token.score - cost
                    text = 0 if effect == RESTART else _DENIED if effect == DENY else token.text
                    if score < best - step_beam:
                        break
                    for index in range(first, last):
                        text = (text ^ (text >> 29)) * 6364136223846793005 + symbols[index] + 1
                    place = _offer(pool, found * width, width, score, text, np.inf, rank == 0)
                    if place == _NOT_KEPT:
                        continue
                    if link_count == len(links):
                        return step
                    link = links[link_count]
                    link.previous, link.phrase, link.margin = token.link, phrase, token.margin
                    link.start, link.end = token.start, counters[STEP] + 1
                    link.start_score, link.end_score = token.start_score, score
                    pool[place].link = link_count
                    link_count += 1

        if is_full and step_beam > 0.01:  # too many close paths: take the step again with a narrower beam
            step_beam *= 0.6
            continue

        # Keep the cells within the beam, and of those at most `most`.
        cutoff = best - step_beam
        if count > most:
            for index in range(_BINS):
                histogram[index] = 0
            for cell in range(count):
                if pool[cell * width].score > cutoff:
                    histogram[min(int((best - pool[cell * width].score) / step_beam * _BINS), _BINS - 1)] += 1
            bins, total = 1, histogram[0]
            while bins < _BINS and total + histogram[bins] <= most:
                total += histogram[bins]
                bins += 1
            cutoff = best - step_beam * bins / _BINS
        kept, best_cell, best_kept, is_steady = 0, 0, -np.inf, _repeats(scores, step + 1)
        since = counters[STEP] - _FLEETING_STEPS
        for cell in range(count):
            if kept < most and (pool[cell * width].score >= cutoff or (is_full and kept == 0)):
                for rank in range(width):
                    place, new = uint32(kept * width + rank), pool[uint32(cell * width + rank)]
                    is_steady = is_steady and _is_a_step_later(new, tokens[place], since)
                    tokens[place] = new
                if pool[cell * width].score > best_kept:
                    best_cell, best_kept = kept, pool[cell * width].score
                kept += 1
        next_beam = min(beams[0], (best - cutoff) * (1.05 if count > most else 1.3))
        is_steady = is_steady and kept == counters[CELLS] and best_cell == counters[BEST] and next_beam == beams[1]

        # In steady silence a step only moves the recent starts on, and so would each of the same steps that follow it.
        steps = 1
        while is_steady and _repeats(scores, step + steps):
            steps += 1
        for index in range(kept * width if is_steady else 0):
            tokens[index].start += (steps - 1) * (tokens[index].start > since)
        for index in range(step, step + steps):
            bests[index] = best
        counters[CELLS], counters[LINKS], counters[BEST] = kept, link_count, best_cell
        counters[STEP] += steps
        step_beam = beams[1] = next_beam
        step += steps
    return step


@kernel()
def collect(tokens: np.ndarray, links: np.ndarray, count: int) -> int:
    """Drops the links that no token leads to, and returns how many are left. A link follows its previous one."""
    moved_to = np.zeros(count + 1, np.int32)  # shifted by one, so that -1 has a place
    for token in tokens:
        if token.score > -np.inf:
            moved_to[token.link + 1] = 1
    for index in range(count - 1, -1, -1):
        if moved_to[index + 1]:
            moved_to[links[index].previous + 1] = 1
    kept, moved_to[0] = 0, -1
    for index in range(count):
        if moved_to[index + 1]:
            links[kept] = links[index]
            links[kept].previous = moved_to[links[kept].previous + 1]
            moved_to[index + 1] = kept
            kept += 1
    for token in tokens:
        if token.score > -np.inf:
            token.link = moved_to[token.link + 1]
    return kept
