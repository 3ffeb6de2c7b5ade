"""Exact searches over one clip's initial segments. Each returns a label for every initial segment."""

import numpy as np
from numba import njit

_SILENT = 0
_MOST_SKIPPED = 2


@njit(cache=True)
def search_segments(scores: np.ndarray, links: np.ndarray) -> tuple[float, np.ndarray]:
    """The baseline's search, over scores [first initial segment, span - 1, phone] and links [phone before, phone]."""
    count, spans, phones = scores.shape
    best = np.full((count + 1, phones), -np.inf)
    best[0, _SILENT] = 0
    span_of, before = np.zeros((count + 1, phones), np.int64), np.zeros((count, phones), np.int64)
    for start in range(count):
        for phone in range(phones):
            entry = -np.inf
            for other in range(phones):
                if best[start, other] + links[other, phone] > entry:
                    entry, before[start, phone] = best[start, other] + links[other, phone], other
            for span in range(1, min(spans, count - start) + 1):
                if entry + scores[start, span - 1, phone] > best[start + span, phone]:
                    best[start + span, phone], span_of[start + span, phone] = (
                        entry + scores[start, span - 1, phone],
                        span,
                    )
    labels, end, last = np.empty(count, np.int64), count, best[count].argmax()
    while end:
        start = end - span_of[end, last]
        labels[start:end] = last
        end, last = start, before[start, last]
    return best[count].max(), labels


@njit(cache=True)
def search_transitions(scores: np.ndarray) -> tuple[float, np.ndarray]:
    """Maximises equation 2, whose log factors are scores [boundary, phone before, phone]."""
    count, phones, _ = scores.shape
    best, before = np.full((count + 1, phones), -np.inf), np.zeros((count, phones), np.int64)
    best[0, _SILENT] = 0
    for boundary in range(count):
        for other in range(phones):
            for phone in range(phones):
                score = best[boundary, other] + scores[boundary, other, phone]
                if score > best[boundary + 1, phone]:
                    best[boundary + 1, phone], before[boundary, phone] = score, other
    labels, last = np.empty(count, np.int64), best[count].argmax()
    for boundary in range(count - 1, -1, -1):
        labels[boundary], last = last, before[boundary, last]
    return best[count].max(), labels


@njit(cache=True)
def align(scores: np.ndarray, transcript: np.ndarray, skip_cost: float, repeat_cost: float) -> tuple[float, np.ndarray]:
    """Labels with places in the transcript. The score is -inf if it cannot fit.

    A phone whose boundary was missed is skipped, and a long one takes several segments. Pauses do both for nothing.
    """
    count, spans, _ = scores.shape
    places = len(transcript)
    skipping = np.zeros(places + 1)  # the cost of all the phones before each place
    skipping[1:] = np.cumsum(skip_cost * (transcript != _SILENT))
    best = np.full((count + 1, places + 1), -np.inf)  # [initial segments used, places used]
    best[0, 0] = 0
    came = np.zeros((count + 1, places + 1, 2), np.int32)
    for start in range(count):
        for place in range(places):
            phone, source = transcript[place], place + 1
            entry = best[start, source] - repeat_cost * (phone != _SILENT)
            for used in range(max(place - _MOST_SKIPPED, 0), place + 1):
                if best[start, used] - skipping[place] + skipping[used] > entry:
                    entry, source = best[start, used] - skipping[place] + skipping[used], used
            for end in range(start + 1, min(start + spans, count) + 1):
                if entry + scores[start, end - start - 1, phone] > best[end, place + 1]:
                    best[end, place + 1] = entry + scores[start, end - start - 1, phone]
                    came[end, place + 1, 0], came[end, place + 1, 1] = start, source
    totals = best[count] - skipping[places] + skipping
    totals[: max(places - _MOST_SKIPPED, 0)] = -np.inf
    labels, end, last = np.zeros(count, np.int64), count, totals.argmax()
    while end:
        labels[came[end, last, 0] : end] = last - 1
        end, last = came[end, last, 0], came[end, last, 1]
    return totals.max(), labels
