"""What is heard depends on the audio alone, and an entry that was cut short never looks whole."""

from random import Random

import numpy as np
import pytest

from benchmarks.signals import cut, dial
from sayso import BadAudio, Result, SpeechStart
from sayso.audio.ends import AudioEnd
from sayso.engine.stream import Stream
from sayso.options import Options
from sayso.recognizer import open_model
from sayso.turns.listener import STALL_SECONDS
from tests.listening import finals, hiss
from tests.service.api.test_paper_bundles import FOLDER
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
        line.stream.start(line.stream.prompt)
    line.play(pcm(np.concatenate([NUMBER[place:], silence(2), speech("4159"), silence(2)])))
    assert line.outcomes == ["interrupted", "interrupted", "4159"]
    assert [final.result.alternatives for final in line.finals[:2]] == [[], []]


@pytest.mark.parametrize(("options", "reason", "wait"), [({"length": 10}, "complete", 0.7), ({}, "incomplete", 1.5)])
def test_the_clock_ends_an_entry_where_silence_is_omitted(options, reason, wait):
    line = call(silence="omitted", complete_timeout_ms=700, **options).play(pcm(NUMBER)).wait(5)
    assert finals(line.finals) == [(reason, "match", "5551239876")]
    assert line.final_times == [pytest.approx(wait, abs=0.15)]


@pytest.mark.parametrize("deliver", [Timeline.speak, Timeline.play, Timeline.send])
@pytest.mark.parametrize("pause", [0, 0.3, 0.9])
@pytest.mark.parametrize(("stall", "outcomes"), [(4, ["4159278"]), (9, ["interrupted"] * 2)])
def test_a_stall_between_words_gives_no_part_of_the_number(deliver, pause, stall, outcomes):
    line = deliver(call(effort="fast"), pcm(np.concatenate([speech("415"), silence(pause)]))).wait(stall)
    assert line.play(pcm(np.concatenate([speech("9278"), silence(2)]))).outcomes == outcomes
    assert [final.result.heard for final in line.finals] == (["415", "9278"] if stall == 9 else [""])


def test_a_line_that_stalls_again_before_it_has_caught_up_is_still_awaited():
    line = call(effort="fast").speak(pcm(speech("415", pad=0.15))).wait(4)
    line.play(pcm(speech("92", pad=0.15)), 1600).wait(4)
    assert line.play(pcm(np.concatenate([speech("78"), silence(2)]))).outcomes == ["4159278"]


@pytest.mark.parametrize(("stall", "outcomes"), [(4, ["415927", "12"]), (9, ["interrupted", "interrupted", "12"])])
def test_a_stall_between_keys_gives_no_part_of_the_number(stall, outcomes):
    first, rest = (dial(keys, 8000)[0] for keys in ("415", "927#12#"))
    line = call().speak(pcm(np.concatenate([first, silence(0.5)]))).wait(stall)
    assert line.play(pcm(np.concatenate([rest, silence(1)]))).outcomes == outcomes


@pytest.mark.parametrize(
    ("options", "is_announced", "outcome", "wait"),
    [
        ({}, False, "interrupted", STALL_SECONDS),
        ({"length": 3}, False, "415", STALL_SECONDS),
        ({"silence": "omitted"}, False, "415", 1.5),
        ({}, True, "415", 1.5),
    ],
)
def test_a_client_that_stops_after_the_speech(options, is_announced, outcome, wait):
    line = call(effort="fast", **options).play(pcm(speech("415")))
    if is_announced:
        line.stream.announce_silence()
    assert line.work().wait(6).outcomes == [outcome]
    assert line.final_times == [pytest.approx(wait, abs=0.2)]


def test_an_announcement_of_silence_holds_only_until_more_audio_comes():
    line = call(effort="fast").play(pcm(speech("41", pad=0.1)))
    line.stream.announce_silence()
    assert line.play(pcm(speech("5", pad=0.1))).wait(6).outcomes == ["interrupted"]


@pytest.mark.parametrize("place", loud_cuts(NUMBER[:-3000], 3, seed=2))
def test_audio_that_stops_inside_a_word_is_no_omitted_silence(place):
    line = call(silence="omitted", effort="fast").play(pcm(NUMBER[:place])).wait(6)
    line.play(pcm(NUMBER[place:])).wait(2).play(pcm(speech("41"))).wait(2)
    assert line.outcomes == ["interrupted", "interrupted", "41"]


@pytest.mark.parametrize("place", loud_cuts(NUMBER[6000:-6000], 3, seed=3))
def test_the_rest_of_speech_that_a_start_cuts_answers_no_prompt(place):
    line = call(effort="fast").play(pcm(NUMBER[: 6000 + place]))
    line.stream.start(line.stream.prompt)
    line.play(pcm(np.concatenate([NUMBER[6000 + place :], silence(2), speech("41"), silence(2)])))
    assert line.outcomes == ["interrupted", "41"]


@pytest.mark.parametrize(
    ("options", "pause", "expected"), [({}, 0.5, "interrupted"), ({}, 1.4, "1488"), ({"length": 4}, 0.5, "1488")]
)
def test_a_start_in_a_pause_of_an_answer_to_the_same_question(options, pause, expected):
    line = call(effort="fast").play(pcm(speech("4539", pad=0.3)))
    line.stream.start(new_stream(effort="fast", no_input_timeout_ms=9000, **options).prompt)
    line.play(pcm(np.concatenate([silence(pause), speech("1488"), silence(2)])))
    assert line.outcomes == [expected]


def test_finish_ends_the_rest_of_an_entry_that_was_cut():
    line = call(effort="fast").play(pcm(speech("415"))).wait(6)
    for said in ("92", "78"):
        line.play(pcm(speech(said))).stream.finish()
    assert line.work().outcomes == ["interrupted", "interrupted", "78"]


@pytest.mark.parametrize(("lost", "pause", "outcome"), [(2, 0.5, "interrupted"), (2, 2, "41"), (0.06, 0.1, "41")])
def test_speech_soon_after_lost_audio_may_be_the_rest_of_an_entry(lost, pause, outcome):
    line = call(effort="fast")
    line.stream.send_gap(lost)
    assert line.play(pcm(np.concatenate([silence(pause), speech("41"), silence(2)]))).outcomes == [outcome]


@pytest.mark.parametrize(
    ("length", "as_tones", "gap", "outcome"),
    [
        (None, True, (0.3, False), "interrupted"),
        (None, False, (0.3, False), "4159"),
        (None, False, (0, True), "interrupted"),
        (4, False, (0, True), "4159"),
    ],
)
def test_a_loss_that_could_hide_a_key(length, as_tones, gap, outcome):
    line = call(length=length)
    for key in "41 59#":
        if key == " ":
            line.stream.send_gap(*gap)
        elif as_tones:
            line.play(pcm(dial(key, 8000)[0]))
        else:
            line.stream.press(key)
    assert line.play(pcm(silence(1))).outcomes == [outcome]


@pytest.mark.parametrize(
    ("options", "wait"),
    [({"checksum": "luhn"}, 0.4), ({"checksum": "luhn", "complete_timeout_ms": 1000}, 1), ({}, None)],
)
def test_a_checksum_ends_an_entry_early_unless_the_wait_is_given(options, wait):
    said = speech("45391489")
    (final,) = call(length=8, **options).play(pcm(np.concatenate([said, silence(2)]))).finals
    assert final.result.text == "45391489"
    assert final.result.duration - len(said) / 8000 == pytest.approx(
        wait or Options().complete_timeout_ms / 1000, abs=0.15
    )


def test_the_clock_runs_the_no_input_and_key_timers():
    line = call(no_input_timeout_ms=3000, interdigit_timeout_ms=2000).work().wait(4)
    line.stream.press("5")
    line.work().wait(3)
    assert line.outcomes == ["no_input", "5"]
    assert line.final_times == pytest.approx([3, 6], abs=0.11)


def test_keep_alives_do_not_hold_an_entry_open():
    line = call(silence="omitted").play(pcm(speech("4159")))
    for _ in range(5):
        line.wait(1).send(pcm(silence(0.02)))
    assert line.outcomes == ["4159"]


def test_time_in_which_the_server_does_not_read_is_no_stall():
    line = call(silence="omitted").play(pcm(speech("41", pad=0.2)))
    with line.stream.not_reading():
        line.wait(10)
    line.stream.is_unread = lambda: line.now < 20
    line.wait(10)
    assert line.wait(0.9).play(pcm(speech("59", pad=0.2))).wait(3).outcomes == ["4159"]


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
    line.stream.finish(AudioEnd.CUT)
    assert line.work().outcomes == [outcome]


def test_timestamps_restore_silence_that_was_left_out_and_drop_repeats():
    samples = np.concatenate([speech("41", pad=0.1), silence(1), speech("59"), silence(2), speech("27"), silence(2)])
    packets, line = list(enumerate(cut(pcm(samples), [320]))), call()
    for number, packet in packets:
        if any(packet) or number in (0, len(packets) - 1):
            for _ in range(1 + (number % 7 == 0)):
                line.stream.send_audio(packet, timestamp=5000 + 0.02 * number)
    assert line.work().outcomes == ["4159", "27"]
    assert line.finals == call().play(pcm(samples)).finals


def test_silence_from_before_a_timer_began_does_not_count_towards_it():
    line = call(no_input_timeout_ms=3000, start_timers=False, length=2)
    line.stream.send_audio(pcm(silence(0.02)), timestamp=0)
    line.work().wait(10).stream.start_timers()
    line.work().wait(1).stream.send_audio(pcm(speech("41", pad=0.8)), timestamp=11)
    assert line.send(pcm(silence(0.4))).outcomes == ["41"]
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
