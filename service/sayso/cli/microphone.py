"""A sound card's input, through the optional sounddevice package."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from queue import Empty, SimpleQueue
from typing import Any

from sayso.errors import SaysoError, excerpt

_BLOCK_SECONDS = 0.05
_DEAD_SECONDS = 3.0  # with no block for so long, the device has gone


class NoMicrophone(SaysoError):
    code = "no_microphone"


def _sounddevice() -> Any:
    try:
        import sounddevice
    except ImportError:
        raise NoMicrophone(
            "Listening needs the mic extra. In sayso's folder, run: .venv/bin/pip install --editable '.[mic]'"
        ) from None
    except OSError:
        raise NoMicrophone(
            "Listening needs the PortAudio library. Install it: on Debian and Ubuntu, apt install libportaudio2"
        ) from None
    return sounddevice


class Microphone:
    """Gives mono pcm_s16le, by default at the device's own rate, since many refuse any other."""

    def __init__(self, device: str | None, sample_rate: int | None) -> None:
        """`device` is an input's number or part of its name. None is the system's default."""
        from sayso.audio.declared import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE  # loads NumPy, which must not come early

        self._library = library = _sounddevice()
        inputs = [found for found in library.query_devices() if found["max_input_channels"]]
        if not inputs:
            raise NoMicrophone("No microphone was found. Plug one in, or give a recording to `sayso recognize`.")
        self._cure = "Give --device one of: " + "; ".join(f"{found['index']} ({found['name']})" for found in inputs)
        try:
            chosen = library.query_devices(int(device) if device and device.isdecimal() else device, "input")
        except (ValueError, OverflowError, library.PortAudioError):
            missing = f"No single microphone matches {excerpt(device)}" if device else "There is no default microphone"
            raise NoMicrophone(f"{missing}. {self._cure}.") from None
        self._index, self.name = chosen["index"], str(chosen["name"])
        self.sample_rate = sample_rate or min(
            max(round(chosen["default_samplerate"]), MIN_SAMPLE_RATE), MAX_SAMPLE_RATE
        )
        self._blocks: SimpleQueue[bytes] = SimpleQueue()  # so that no audio is lost while recognition is busy

    @contextmanager
    def recording(self) -> Iterator[None]:
        with ExitStack() as stack:
            try:
                stream = self._library.RawInputStream(
                    device=self._index,
                    samplerate=self.sample_rate,
                    blocksize=round(self.sample_rate * _BLOCK_SECONDS),
                    channels=1,
                    dtype="int16",
                    callback=lambda block, *details: self._blocks.put(bytes(block)),
                )
                stack.enter_context(stream)
            except self._library.PortAudioError as error:
                raise NoMicrophone(
                    f"Cannot open the microphone {self.name} at {self.sample_rate} Hz ({error}). {self._cure}."
                ) from None
            yield

    def read(self) -> bytes:
        try:
            return self._blocks.get(timeout=_DEAD_SECONDS)
        except Empty:
            raise NoMicrophone(f"The microphone {self.name} gives no audio. Check that it is plugged in.") from None

    def rest(self) -> bytes:
        """What was recorded and has not been read."""
        return b"".join(self._blocks.get() for _ in range(self._blocks.qsize()))
