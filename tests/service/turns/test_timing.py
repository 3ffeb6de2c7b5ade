"""What is heard depends on the audio alone, and an entry that was cut short never looks whole."""

from random import Random

import numpy as np
import pytest

from sayso import BadAudio, Result, SpeechStart
from sayso.engine.stream import Stream
from sayso.options import Options
from sayso.recognizer import open_model
from tests.listening import finals, hiss
from tests.service.api.test_paper_bundles import FOLDER
from tests.service.audio.signals import cut, dial
from tests.speech import pcm, silence, speech
from tests.streams import Timeline, new_stream, noisy

NUMBER = speech("five five five one two three nine eight seven six")


def call(**options):
    return Timeline(new_stream(**options))


def without_partials(line):
    return [event for _, event in line.events if event.type != "partial"]


def loud_cuts(samples, count, seed):
    """Places inside words."""
    powers = samples[: len(samples) // 160 * 160].reshape(-1, 160).var(axis=1)
    return [
        160 * (place + 1) for place in Random(seed).sample(np.flatnonzero(powers > powers.max() / 30).tolist(), count)
    ]


@pytest.mark.parametrize("seed", range(12))
def test_sizes_and_delays_change_no_text_time_or_confidence(seed):
    rng = Random(seed)
    name, rate, options = rng.choice(
        [("en", 8000, {}), ("en", 44100, {"nbest": 3}), ("zh", 8000, {"grammar": "digits"})]
    )
    tones = dial("1" * rng.randint(1, 2) + "5#", rate, tone_ms=rng.choice([60, 400]), gap_ms=150, seed=seed)[0]
    said = [noisy("415", rate, seed), silence(2, rate), tones, silence(0.5, rate), noisy("9278", rate, seed)]
    data = pcm(np.concatenate([*said, silence(2, rate)]))
    steady, ragged = (call(name=name, sample_rate=rate, **options) for _ in range(2))
    steady.play(data)
    for message in cut(data, [round(rng.choice([0.02, 0.13, 0.2, 1]) * 2 * rate) + 1 for _ in range(5)] + [rate]):
        ragged.send(message).wait(rng.choice([0, 0, 0, 0.3, 0.6, 0.9]))
    assert len(steady.finals) == 3
    assert without_partials(ragged) == without_partials(steady)


@pytest.mark.parametrize("seconds", [1, 2, 4])
def test_long_messages_in_real_time_are_no_stall(seconds):
    data = pcm(np.concatenate([silence(0.3), NUMBER, silence(1), speech("4159273806"), silence(1)]))
    line = call(length=10)
    for message in cut(data, [16000 * seconds]):
        line.send(message).wait(seconds)
    assert line.outcomes == ["5551239876", "4159273806"]
    assert line.finals == call(length=10).play(data).finals


@pytest.mark.parametrize("options", [{}, {"length": 10}], ids=str)
def test_late_audio_that_catches_up_is_one_entry(options):
    samples = np.concatenate([NUMBER, silence(2)])
    steady = call(**options).play(pcm(samples))
    for place in range(1500, len(NUMBER) - 4000, 2300):
        late = call(**options).play(pcm(samples[:place])).wait(1.8).play(pcm(samples[place:]))
        assert late.finals == steady.finals


@pytest.mark.parametrize("place", loud_cuts(NUMBER[:-3000], 6, seed=1))
@pytest.mark.parametrize("next_prompt", [False, True])
def test_neither_side_of_a_stall_in_mid_speech_is_a_match(place, next_prompt):
    line = call(min_confidence=0).play(pcm(NUMBER[:place])).wait(6)
    if next_prompt:
        line.stream.start(line.stream._listener.utterance.prompt)
    line.play(pcm(np.concatenate([NUMBER[place:], silence(2), speech("4159"), silence(2)])))
    assert line.outcomes == ["interrupted", "interrupted", "4159"]
    assert [final.result.alternatives for final in line.finals[:2]] == [[], []]


@pytest.mark.parametrize(("options", "reason", "wait"), [({"length": 10}, "complete", 0.5), ({}, "incomplete", 2)])
def test_the_clock_ends_an_entry_when_audio_stops(options, reason, wait):
    line = call(**options).play(pcm(NUMBER)).wait(5)
    assert finals(line.finals) == [(reason, "match", "5551239876")]
    assert line.final_times == [pytest.approx(wait, abs=0.15)]


def in_messages(*parts):
    """As a live source sends them: no message is shorter than the others."""
    samples = np.concatenate(parts)
    return pcm(np.pad(samples, (-len(samples) % 800, 0)))


@pytest.mark.parametrize(("lead", "pause"), [(0, 0), (0, 0.3), (1.2, 0), (1.2, 0.3), (1.2, 0.9)])
def test_a_stall_between_words_on_a_live_line_gives_no_part_of_the_number(lead, pause):
    line = call(effort="fast").speak(in_messages(silence(lead), speech("415"), silence(pause))).wait(6)
    line.play(pcm(np.concatenate([speech("9278"), silence(2)])))
    assert line.outcomes == (["interrupted"] * 2 if lead and pause < 0.15 else ["4159278"])


def test_a_line_that_stalls_again_before_it_has_caught_up_is_still_awaited():
    line = call(effort="fast").speak(in_messages(speech("415"), silence(0.3))).wait(4)
    line.play(in_messages(speech("92"), silence(0.3)), 1600).wait(4)
    assert line.play(pcm(np.concatenate([speech("78"), silence(2)]))).outcomes == ["4159278"]


def test_a_stall_between_keys_on_a_live_line_gives_no_part_of_the_number():
    first, rest = (dial(keys, 8000)[0] for keys in ("415", "927#"))
    line = call().speak(in_messages(first, silence(0.5))).wait(6)
    assert line.play(pcm(np.concatenate([rest, silence(1)]))).outcomes == ["415927"]


@pytest.mark.parametrize(
    ("send", "wait"),
    [
        (lambda line: line.send(pcm(speech("415"))), 4.1),
        (lambda line: line.play(pcm(speech("415", pad=0.3))), 2.1),
        (lambda line: line.speak(pcm(speech("415", pad=0.3))), 2.2),
        (lambda line: line.wait(2).speak(in_messages(speech("415"), silence(0.3))), 2.2),
        (lambda line: line.speak(in_messages(silence(1.2), speech("415"))).stream.announce_silence(), 2.2),
        (lambda line: line.play(pcm(trimmed_tightly(speech("415")))), 8.1),
        (lambda line: line.speak(in_messages(trimmed_tightly(speech("415")))), 8.2),
        (lambda line: line.speak(in_messages(silence(1.2), speech("415"), silence(0.3))), 8.2),
    ],
    ids=["one message", "file", "paced file", "suppression", "comfort noise", "tight", "tight, paced", "push to talk"],
)
def test_a_client_that_stops_after_the_speech_gets_its_match(send, wait):
    send(line := call(effort="fast"))
    assert line.work().wait(wait).outcomes == ["415"]


def trimmed_tightly(samples):
    powers = samples[: len(samples) // 80 * 80].reshape(-1, 80).var(axis=1)
    return samples[: 80 * (np.flatnonzero(powers > powers.max() / 100)[-1] + 1)]


def test_the_clock_runs_the_no_input_and_key_timers():
    line = call(no_input_timeout_ms=3000, interdigit_timeout_ms=2000).work().wait(4)
    line.stream.press("5")
    line.work().wait(3)
    assert line.outcomes == ["no_input", "5"]
    assert line.final_times == pytest.approx([3, 6], abs=0.11)


def test_keep_alives_do_not_hold_an_entry_open():
    line = call().play(pcm(speech("4159")))
    for _ in range(5):
        line.wait(1).send(pcm(silence(0.02)))
    assert line.outcomes == ["4159"]


def test_time_in_which_the_server_does_not_read_is_no_stall():
    line = call().play(pcm(speech("41", pad=0.2)))
    with line.stream.not_reading():
        line.wait(10)
    line.stream.is_unread = lambda: line.now < 20
    line.wait(10)
    assert line.wait(1).play(pcm(speech("59", pad=0.2))).wait(3).outcomes == ["4159"]


def test_a_swallowed_key_does_not_disturb_the_word_that_it_falls_in():
    def heard(with_key):
        line = call(length=4).play(pcm(np.concatenate([speech("2783"), silence(1), speech("41")[:1600]])))
        if with_key:
            line.stream.press("#")
        line.play(pcm(np.concatenate([speech("4159")[1600:], silence(1)])))
        return line

    assert heard(True).outcomes == ["2783", "4159"]
    assert heard(True).finals == heard(False).finals


@pytest.mark.parametrize(
    ("options", "samples", "keys", "outcome"),
    [
        ({}, NUMBER[:12000], "", "interrupted"),
        ({}, speech("415", pad=0.5), "", "interrupted"),
        ({"endpointing": False, "min_confidence": 0}, speech("415", pad=0.5), "", "interrupted"),
        ({"length": 4}, speech("4159")[: -len(speech("9")) // 2], "", "interrupted"),
        ({"length": 10}, NUMBER, "", "5551239876"),
        ({}, silence(1), "12", "interrupted"),
        ({}, silence(1), "", "no_input"),
    ],
    ids=["mid-word", "pause", "no timers", "last word", "complete", "keys", "silence"],
)
def test_the_server_stops_listening(options, samples, keys, outcome):
    line = call(**options).play(pcm(samples))
    for key in keys:
        line.stream.press(key)
    line.stream.interrupt()
    assert line.work().outcomes == [outcome]


def test_timestamps_restore_silence_that_was_left_out_and_drop_repeats():
    samples = np.concatenate([speech("41", pad=0.1), silence(1), speech("59"), silence(2), speech("27"), silence(2)])
    packets, line = list(enumerate(cut(pcm(samples), [320]))), call()
    for number, packet in packets:
        if any(packet) or number in (0, len(packets) - 1):
            for _ in range(1 + (number % 7 == 0)):
                line.stream.send_audio(packet, 5000 + 0.02 * number)
    assert line.work().outcomes == ["4159", "27"]
    assert line.finals == call().play(pcm(samples)).finals


def test_silence_from_before_a_timer_began_does_not_count_towards_it():
    line = call(no_input_timeout_ms=3000, start_timers=False, length=2)
    line.stream.send_audio(pcm(silence(0.02)), 0)
    line.work().wait(10).stream.start_timers()
    line.work().wait(1).stream.send_audio(pcm(speech("41", pad=0.8)), 11)
    assert line.work().outcomes == ["41"]
    assert [event.time for _, event in line.events if isinstance(event, SpeechStart)] == [pytest.approx(11.8, abs=0.1)]


@pytest.mark.parametrize(("packets", "outcome"), [(1, "5551239876"), (15, "interrupted")])
def test_lost_audio_that_could_hide_a_word_is_no_match(packets, outcome):
    line = call().play(pcm(NUMBER[:12000]))
    for _ in range(packets):
        line.stream.send_gap(0.02)
    line.play(pcm(np.concatenate([NUMBER[12000 + 160 * packets :], silence(2), speech("41"), silence(2)])))
    assert line.outcomes == [outcome, "41"]
    assert line.stream.seconds == pytest.approx(4 + (len(NUMBER) + len(speech("41"))) / 8000)
    with pytest.raises(BadAudio, match="gap"):
        line.stream.send_gap(-1)


def test_noise_that_stops_is_no_input():
    assert call(no_input_timeout_ms=2000).play(pcm(hiss(1, 0.02))).wait(2).outcomes == ["no_input"]


def test_a_result_from_an_earlier_server_has_no_cause():
    fields = call().play(pcm(speech("41", pad=2))).finals[0].to_dict()
    del fields["cause"], fields["heard"]
    assert (Result.from_dict(fields).text, Result.from_dict(fields).cause) == ("41", None)


@pytest.mark.parametrize(("name", "kind"), [("lee", "feedback"), ("verhasselt", "segments")])
def test_a_stall_changes_nothing_in_a_papers_search(name, kind):
    heard = open_model(FOLDER / f"{name}.sayso")
    assert heard.manifest.scoring.kind == kind
    prompt, data = heard.prompt(Options(sample_rate=8000, min_confidence=0)), pcm(speech("41", pad=0.3))
    steady, stalling = Timeline(Stream(prompt)).play(data), Timeline(Stream(prompt))
    for message in cut(data, [3200]):
        stalling.send(message).wait(1)
    for line in (steady, stalling):
        line.stream.finish()
    assert stalling.work().finals == steady.work().finals
    assert steady.finals[0].result.alternatives
