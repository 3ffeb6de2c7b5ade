"""The compiled loops of `FeedbackSearch`. Tokens, links and margins are those of `sayso.search.kernels`.

Here a cell is a tree node, a DFA state and a history: all of a path's past that can change its later scores.
"""

from typing import NamedTuple, cast

import numpy as np
from numba import njit

from sayso.grammar.constraints.dfa import ConstraintDfa
from sayso.grammar.graphs.tree import (
    FIRST_CHILD,
    FIRST_EXIT,
    FIRST_SYMBOL,
    HIGHEST,
    LOWEST,
    NEXT_ROOT,
    OPENINGS,
    STATE,
    Tree,
)
from sayso.search.kernels import BEST, CELLS, LINKS, STEP, TOKEN, _first_arc, _offer, borrowed

NO_ROW = -1
_ROOM = 4  # cells that a step may make for each that may be kept
_NARROWEST = 0.01  # paths within this beam are a tie, and any of them may be dropped
_FULL = -1
_NONE = cast(int, np.int64(0))  # numba compiles a callee once more for a literal 0

# Nothing here divides by zero. Without Python's checks for that, numba can drop more of its reference counts.
_inner = njit(error_model="numpy")
_inlined = njit(error_model="numpy", forceinline=True)  # run for every arc


class FeedbackScores(NamedTuple):
    """With `fed` fed back, `state` scores of_fed[step, fed] + given[step, rows[step, fed], state]."""

    of_fed: np.ndarray  # float32 [step, fed state]
    rows: np.ndarray  # int32 [step, fed state]; with NO_ROW, of_fed is the whole score
    given: np.ndarray  # float32 [step, row, state]


class Cells(NamedTuple):
    tokens: np.ndarray  # [cell * width + rank]
    histories: np.ndarray  # int64 [cell]


@_inlined
def _follow(history: int, state: int, reach: int) -> tuple[int, int]:
    """Returns what is fed back when a path takes `state`, and its history after that.

    From the low bits up, a history is the last state, the different one before it, and for how many more steps
    staying feeds that one back. Once there are none, it is the last state alone.
    """
    last, left = history & 0xFFFF, history >> 32
    if state != last:
        fed, left = last, reach
    else:
        fed = history >> 16 & 0xFFFF if left else last
    return fed, state | fed << 16 | (left - 1) << 32 if left > 1 else state


@_inlined
def _score(scores: FeedbackScores, step: int, fed: int, state: int) -> float:
    row = scores.rows[step, fed]
    return scores.of_fed[step, fed] + (0.0 if row == NO_ROW else scores.given[step, row, state])


@_inlined
def _find(pool: Cells, table: np.ndarray, count: int, width: int, node: int, state: int, history: int) -> int:
    """Returns the cell's index, which is `count` for a new one. The table holds indices plus one."""
    slot = (node * 40503 + state * 2654435761 + (history * 6364136223846793005 >> 40)) & (len(table) - 1)
    while table[slot]:
        cell = table[slot] - 1
        token = pool.tokens[cell * width]
        if token.node == node and token.dfa_state == state and pool.histories[cell] == history:
            return cell
        slot = (slot + 1) & (len(table) - 1)
    if count == len(pool.histories):
        return _FULL
    table[slot], pool.histories[count] = count + 1, history
    for place in range(count * width, (count + 1) * width):
        token = pool.tokens[place]
        token.score, token.node, token.dfa_state = -np.inf, node, state
    return count


@_inlined
def _is_open(tree: Tree, dfa: ConstraintDfa, node: int, state: int) -> bool:
    """Whether the DFA can begin some phrase below the node."""
    row, end = tree.nodes[node, OPENINGS], dfa.offsets[state + 1]
    if tree.openings[row, 0] & 1:
        return True
    for arc in range(_first_arc(dfa.symbols, dfa.offsets[state], end, tree.nodes[node, LOWEST]), end):
        if dfa.symbols[arc] > tree.nodes[node, HIGHEST]:
            break
        bit = dfa.symbols[arc] + 1
        if tree.openings[row, bit >> 3] >> (bit & 7) & 1:
            return True
    return False


@_inlined
def _after(tree: Tree, dfa: ConstraintDfa, phrase: int, state: int) -> int:
    """The DFA's state after a phrase, or -1 if it refuses."""
    for index in range(tree.phrases[phrase, FIRST_SYMBOL], tree.phrases[phrase + 1, FIRST_SYMBOL]):
        end = dfa.offsets[state + 1]
        arc = _first_arc(dfa.symbols, dfa.offsets[state], end, tree.symbols[index])
        if arc == end or dfa.symbols[arc] != tree.symbols[index]:
            return -1
        state = dfa.targets[arc]
    return state


@_inner
def _move(
    scores: FeedbackScores,
    step: int,
    cells: Cells,
    counters: np.ndarray,
    pool: Cells,
    table: np.ndarray,
    tree: Tree,
    dfa: ConstraintDfa,
    reach: int,
    best: float,
    beam: float,
) -> tuple[int, float]:
    """Tokens stay or move to a child. Returns how many cells of the pool they fill, and the best score."""
    nodes, width, count = tree.nodes, len(cells.tokens) // len(cells.histories), _NONE
    for cell in range(counters[CELLS]):
        top = cells.tokens[cell * width]
        first = nodes[top.node, FIRST_CHILD]
        for arc in range(first - 1, nodes[top.node + 1, FIRST_CHILD]):
            target, cost = (top.node, 0.0) if arc < first else (tree.children[arc], tree.child_costs[arc])
            fed, history = _follow(cells.histories[cell], nodes[target, STATE], reach)
            gain = _score(scores, step, fed, nodes[target, STATE]) - cost
            if not top.score + gain >= best - beam:
                continue
            if nodes[target, OPENINGS] != nodes[top.node, OPENINGS] and not _is_open(tree, dfa, target, top.dfa_state):
                continue
            best = max(best, top.score + gain)
            found = _find(pool, table, count, width, target, top.dfa_state, history)
            if found == _FULL:
                continue
            count += found == count
            for rank in range(width):
                token = cells.tokens[cell * width + rank]
                if token.score + gain < best - beam:
                    break
                place = _offer(
                    pool.tokens, found * width, width, token.score + gain, token.text, token.margin, not rank
                )
                if place >= 0:
                    new = pool.tokens[place]
                    new.link, new.start, new.start_score = token.link, token.start, token.start_score
                    if top.node < len(tree.can_end):
                        new.start, new.start_score = counters[STEP], token.score
    return count, best


@_inner
def _end_phrases(
    pool: Cells,
    table: np.ndarray,
    count: int,
    links: np.ndarray,
    counters: np.ndarray,
    tree: Tree,
    dfa: ConstraintDfa,
    cutoff: float,
) -> tuple[int, int]:
    """Tokens go to the next context's root with their histories. Returns the counts of cells and of links, or _FULL."""
    width, link_count = len(pool.tokens) // len(pool.histories), counters[LINKS]
    for cell in range(count):
        top = pool.tokens[cell * width]
        for arc in range(tree.nodes[top.node, FIRST_EXIT], tree.nodes[top.node + 1, FIRST_EXIT]):
            phrase, cost = tree.exits[arc], tree.exit_costs[arc]
            state = _after(tree, dfa, phrase, top.dfa_state) if top.score - cost >= cutoff else -1
            if state < 0:
                continue
            found = _find(pool, table, count, width, tree.phrases[phrase, NEXT_ROOT], state, pool.histories[cell])
            if found == _FULL:
                continue
            count += found == count
            for rank in range(width):
                token = pool.tokens[cell * width + rank]
                score, text = token.score - cost, token.text
                if score < cutoff:
                    break
                for index in range(tree.phrases[phrase, FIRST_SYMBOL], tree.phrases[phrase + 1, FIRST_SYMBOL]):
                    text = (text ^ (text >> 29)) * 6364136223846793005 + tree.symbols[index] + 1
                place = _offer(pool.tokens, found * width, width, score, text, np.inf, not rank)
                if place < 0:
                    continue
                if link_count == len(links):
                    return count, _FULL
                link = links[link_count]
                link.previous, link.phrase, link.margin = token.link, phrase, token.margin
                link.start, link.end = token.start, counters[STEP] + 1
                link.start_score, link.end_score = token.start_score, score
                pool.tokens[place].link = link_count
                link_count += 1
    return count, link_count


@_inner
def _keep(pool: Cells, count: int, cutoff: float, cells: Cells, counters: np.ndarray) -> None:
    """Takes the cells above the cutoff, and then those level with it while there is room."""
    most, kept, best_cell = len(cells.histories), 0, 0
    width = len(cells.tokens) // most
    for level in (False, True):
        for cell in range(count):
            score = pool.tokens[cell * width].score
            if kept < most and (score == cutoff if level else score > cutoff):
                for rank in range(width):
                    cells.tokens[kept * width + rank] = pool.tokens[cell * width + rank]
                cells.histories[kept] = pool.histories[cell]
                if score > cells.tokens[best_cell * width].score:
                    best_cell = kept
                kept += 1
    if kept:  # there are none only if the scores were not numbers
        counters[CELLS], counters[BEST] = kept, best_cell


def scratch(most: int, width: int) -> tuple[Cells, np.ndarray]:
    """The pool of a step's new cells, and the table that finds them."""
    room = _ROOM * most
    pool = Cells(np.empty(room * width, TOKEN), np.empty(room, np.int64))
    return pool, np.empty(1 << (3 * room // 2).bit_length(), np.int32)


@njit(cache=True, nogil=True)
def advance(
    scores: FeedbackScores,
    step: int,
    cells: Cells,
    links: np.ndarray,
    counters: np.ndarray,
    pool: Cells,
    table: np.ndarray,
    beams: np.ndarray,
    tree: Tree,
    dfa: ConstraintDfa,
    reach: int,
) -> int:
    """Takes the steps from `step` on. Returns the first that it did not take, which is early when `links` is full.

    `beams` holds the widest beam and the next step's, which is narrower while there are too many cells.
    """
    scores = FeedbackScores(borrowed(scores.of_fed), borrowed(scores.rows), borrowed(scores.given))
    pool, table = Cells(borrowed(pool.tokens), borrowed(pool.histories)), borrowed(table)
    most = len(cells.histories)
    width = len(cells.tokens) // most
    while step < len(scores.rows):
        leader = cells.tokens[counters[BEST] * width]
        staying = tree.nodes[leader.node, STATE]
        fed, _ = _follow(cells.histories[counters[BEST]], staying, reach)
        best, beam = leader.score + _score(scores, step, fed, staying), beams[1]
        while True:
            table.fill(0)
            count, best = _move(scores, step, cells, counters, pool, table, tree, dfa, reach, best, beam)
            count, link_count = _end_phrases(pool, table, count, links, counters, tree, dfa, best - beam)
            if link_count == _FULL:
                return step
            if count < len(pool.histories) or not beam > _NARROWEST:
                break
            beam *= 0.6  # the pool may have turned away a good path
        cutoff = best - beam
        if count > most:
            tops = np.empty(count)
            for cell in range(count):
                tops[cell] = pool.tokens[cell * width].score
            cutoff = max(cutoff, _nth_highest(tops, most - 1))
        _keep(pool, count, cutoff, cells, counters)
        counters[LINKS] = link_count
        counters[STEP] += 1
        beams[1] = min(beams[0], max(1.2 * (best - cutoff), 0.6 * beam, _NARROWEST))
        step += 1
    return step


@_inner
def _nth_highest(values: np.ndarray, rank: int) -> float:
    """Quickselect, in place. numba's own takes several seconds to compile."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, left, right = values[rank], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < rank:
            low = left
        if rank < left:
            high = right
    return values[rank]


@njit(cache=True, nogil=True)
def merge_roots(tokens: np.ndarray, width: int, roots: int, pool: Cells, table: np.ndarray) -> int:
    """Fills the pool with the cells at roots, less their histories, and returns how many. `table` must be zeros."""
    count = _NONE
    for index in range(len(tokens)):
        token = tokens[index]
        if token.node < roots and token.score > -np.inf:
            found = _find(pool, table, count, width, token.node, token.dfa_state, _NONE)
            count += found == count
            place = _offer(pool.tokens, found * width, width, token.score, token.text, token.margin, not index % width)
            if place >= 0:
                pool.tokens[place].link = token.link
    return count
