"""A Pipecat agent that changes the grammar at each turn, and collects a code in mid-conversation.

pip install "pipecat-ai[deepgram]"
python examples/pipecat_agent.py http://127.0.0.1:8000 menu.wav code.wav yes.wav

Each WAV file (16-bit, mono, 8 kHz) is one of the caller's turns, and what the agent says is printed. In a real
pipeline, a transport's input comes before `stt`, and a language model or a voice after `Dialogue`.
"""

import asyncio
import json
import os
import sys
import wave

from pipecat.frames.frames import Frame, InputAudioRawFrame, STTUpdateSettingsFrame, TranscriptionFrame
from pipecat.pipeline.pipeline import Pipeline
from pipecat.pipeline.worker import PipelineParams, PipelineWorker
from pipecat.processors.frame_processor import FrameDirection, FrameProcessor
from pipecat.services.deepgram.stt import DeepgramSTTService
from pipecat.workers.runner import WorkerRunner

RATE = 8000
QUESTIONS = [
    ("Your balance, or a lost card?", ["phrases:balance,lost card"]),
    ("What is your four-digit code?", ["length:4"]),
    ("Shall I go ahead?", ["grammar:boolean"]),
]


def listening_for(options: list[str]) -> DeepgramSTTService.Settings:
    return DeepgramSTTService.Settings(keyterm=[*options, "transcripts:json", "no_input_timeout_ms:8000"])


class Dialogue(FrameProcessor):
    def __init__(self) -> None:
        super().__init__()
        self.answers: list[str] = []
        self.has_spoken = asyncio.Event()

    def say(self, text: str) -> None:
        print(text)
        self.has_spoken.set()

    async def process_frame(self, frame: Frame, direction: FrameDirection) -> None:
        await super().process_frame(frame, direction)
        if not isinstance(frame, TranscriptionFrame):
            return await self.push_frame(frame, direction)
        result = json.loads(frame.text)
        if result["status"] != "match":  # with the large model, result["transcript"] has the caller's own words
            return self.say(f"Sorry ({result['cause'] or result['status']}). {QUESTIONS[len(self.answers)][0]}")
        self.answers.append(result["text"])
        if len(self.answers) == len(QUESTIONS):
            return self.say(f"Done: {self.answers}")
        question, options = QUESTIONS[len(self.answers)]
        await self.push_frame(STTUpdateSettingsFrame(delta=listening_for(options)), FrameDirection.UPSTREAM)
        self.say(question)


async def call(worker: PipelineWorker, dialogue: Dialogue, paths: list[str]) -> None:
    """Stands in for a transport: the caller hears each question, answers, and is silent until the next."""
    for path in paths:
        await asyncio.sleep(2)
        dialogue.has_spoken.clear()
        with wave.open(path) as turn:
            while not dialogue.has_spoken.is_set():
                audio = turn.readframes(RATE // 50).ljust(RATE // 50 * 2, b"\0")
                await worker.queue_frame(InputAudioRawFrame(audio, RATE, 1))
                await asyncio.sleep(0.02)
    await worker.stop_when_done()


async def main(url: str, paths: list[str]) -> None:
    (question, options), dialogue = QUESTIONS[0], Dialogue()
    key = os.environ.get("SAYSO_API_KEY", "none")
    stt = DeepgramSTTService(api_key=key, base_url=url, settings=listening_for(options))
    worker = PipelineWorker(Pipeline([stt, dialogue]), params=PipelineParams(audio_in_sample_rate=RATE))
    runner = WorkerRunner()
    await runner.add_workers(worker)
    dialogue.say(question)
    await asyncio.gather(runner.run(), call(worker, dialogue, paths))


asyncio.run(main(sys.argv[1], sys.argv[2:]))
