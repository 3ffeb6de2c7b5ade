import multiprocessing
import os
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sayso.results import Alternative, Result
from sayso.sessions.tag_counts import TagCounts
from sayso.sessions.worker_slot import Record, WorkerSlot
from sayso.tags import MOST_TAGS

SILENT = Result(
    status="no_input",
    text="",
    confidence=0,
    input="speech",
    words=[],
    alternatives=[],
    model="en",
    model_version="1",
    duration=1,
)


def heard(tag, confidence=0.9, **fields):
    guess = {"status": "match", "confidence": confidence, "alternatives": [Alternative("1", confidence)]}
    return replace(SILENT, tag=tag, **guess | fields)


def by(counts, name, label, **labels):
    """The sums that are not zero, by one label."""
    sums = {}
    for family in text_string_to_metric_families(counts.render().decode()):
        for sample in family.samples:
            if sample.name == name and sample.value and labels.items() <= sample.labels.items():
                sums[sample.labels.get(label)] = sums.get(sample.labels.get(label), 0) + sample.value
    return sums


def test_causes_confidences_latencies_and_second_passes_are_told_apart():
    counts = TagCounts(WorkerSlot.alone(), 5)
    counts.count(heard("a", 0.995, passes=2), 0.2)
    counts.count(heard("a", 0.35, status="no_match", cause="unclear"), 0.01)
    counts.count(heard("a", 1.0, input="dtmf"), 20)
    counts.count(replace(SILENT, tag="a"), 0.01)
    counts.count(heard(None), 0.01)
    assert by(counts, "sayso_entries_total", "tag") == {"a": 4, "(none)": 1}
    assert by(counts, "sayso_entries_total", "cause", status="no_match") == {"unclear": 1}
    assert by(counts, "sayso_entry_second_passes_total", "outcome") == {"run": 1}
    below = by(counts, "sayso_entry_confidence_bucket", "le", tag="a")
    assert ("0.3" in below, below["0.4"], below["0.99"], below["+Inf"]) == (False, 1, 1, 2)
    assert by(counts, "sayso_entry_confidence_sum", "tag")["a"] == pytest.approx(1.345)
    within = by(counts, "sayso_entry_latency_seconds_bucket", "le", tag="a")
    assert (within["0.1"], within["0.2"], within["10.0"], within["+Inf"]) == (2, 3, 3, 4)


def test_workers_share_the_limit_and_a_new_worker_goes_on_from_a_dead_one():
    records = (Record * 2)()
    first, second = (TagCounts(WorkerSlot(records, index), 2) for index in range(2))
    long = "b" * 64
    for counts, tag in [(first, "a"), (second, long), (first, "c"), (second, "c"), (second, "a"), (first, long)]:
        counts.count(heard(tag), 0)
    replacement = TagCounts(WorkerSlot(records, 0), 2)
    for tag in (long, "d"):
        replacement.count(heard(tag), 0)
    assert by(second, "sayso_entries_total", "tag") == {"a": 2, long: 3, "(other)": 3}
    assert by(second, "sayso_tags", None) == {None: 2}


def test_a_claim_that_another_worker_beats_to_the_last_place_is_withdrawn(monkeypatch):
    records = (Record * 2)()
    first, second = (TagCounts(WorkerSlot(records, index), 1) for index in range(2))
    look = first._all_tags

    def look_and_be_overtaken():
        seen = look()
        monkeypatch.undo()
        second.count(heard("b"), 0)
        return seen

    monkeypatch.setattr(first, "_all_tags", look_and_be_overtaken)
    first.count(heard("a"), 0)
    assert by(first, "sayso_entries_total", "tag") == {"b": 1, "(other)": 1}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("limit", [0, MOST_TAGS])
def test_processes_that_each_meet_endless_tags_keep_to_the_limit_and_lose_no_count(limit):
    context = multiprocessing.get_context("fork")
    records = context.RawArray(Record, 3)

    def work(index):
        counts = TagCounts(WorkerSlot(records, index), limit)
        for number in range(200):
            counts.count(heard(f"{os.getpid()}.{number}"), 0)

    workers = [context.Process(target=work, args=(index,)) for index in range(3)]
    for step in ("start", "join"):
        for worker in workers:
            getattr(worker, step)()
    entries = by(TagCounts(WorkerSlot(records, 0), limit), "sayso_entries_total", "tag")
    assert (len(entries.keys() - {"(other)"}), sum(entries.values())) == (limit, 600)
