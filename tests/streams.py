"""Streams driven by hand, as the engine and a network would drive them."""

from sayso import Final
from sayso.engine.stream import Stream, advance, run_until_idle
from sayso.options import Options
from tests.listening import hiss, recognizer
from tests.speech import speech

TICK = 0.05


def model(name="en"):
    return recognizer(name)._model


def new_stream(resolve=None, name="en", **options):
    return Stream((resolve or model)(name).prompt(Options(model=name, **{"sample_rate": 8000} | options)), resolve)


def results(events):
    return [event.result for event in events if isinstance(event, Final)]


def noisy(text, rate=8000, seed=0):
    samples = speech(text, rate, pad=0.2)
    return samples + hiss(len(samples) / rate, 0.02, seed, rate)


class Timeline:
    """Plays the engine's part on a clock that is not real. `events` holds (time, event)."""

    def __init__(self, stream):
        self.stream, self.now, self.events = stream, 0.0, []
        stream.notice_time(0.0)

    def send(self, data):
        self.stream.send_audio(data)
        return self.work()

    def work(self):
        self.events += [(self.now, event) for event in run_until_idle(self.stream)]
        return self

    def wait(self, seconds):
        for _ in range(round(seconds / TICK)):
            self.now += TICK
            if self.stream.notice_time(self.now):
                advance([self.stream])
                self.work()
        return self

    def play(self, data, size=320):
        """All at once, in messages of one size."""
        for at in range(0, len(data), size):
            self.stream.send_audio(data[at : at + size])
        return self.work()

    def speak(self, data, size=1600):
        """In real time, for 16-bit audio at 8 kHz."""
        for at in range(0, len(data), size):
            self.wait(size / 16000).send(data[at : at + size])
        return self

    @property
    def finals(self):
        return [event for _, event in self.events if isinstance(event, Final)]

    @property
    def final_times(self):
        return [time for time, event in self.events if isinstance(event, Final)]

    @property
    def outcomes(self):
        """Each result's text, or else its cause or status."""
        return [final.result.text or final.result.cause or final.result.status for final in self.finals]
