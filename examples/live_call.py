"""Plays a 16-bit mono WAV file to a server at the pace of a call, and prints events as they come.

python examples/live_call.py http://127.0.0.1:8000 call.wav
"""

import asyncio
import os
import sys
import wave

from sayso import Final, Partial, SpeechStart
from sayso.client import AsyncCall, AsyncClient


async def play(recording: wave.Wave_read, call: AsyncCall) -> None:
    while frame := recording.readframes(recording.getframerate() // 50):
        await call.send(frame)
        await asyncio.sleep(0.02)
    await call.finish()


async def main(url: str, recording: wave.Wave_read) -> None:
    async with (
        AsyncClient(url, os.environ.get("SAYSO_API_KEY")) as client,
        client.stream(sample_rate=recording.getframerate()) as call,
        asyncio.TaskGroup() as tasks,
    ):
        tasks.create_task(play(recording, call))
        async for event in call:
            match event:
                case SpeechStart(time):
                    print(f"speech at {time:.2f} s")
                case Partial(text):
                    print("partial", text)
                case Final(reason, result):
                    print("final", result.text or result.status, reason)
                    if reason == "finish":
                        break


with wave.open(sys.argv[2]) as file:
    asyncio.run(main(sys.argv[1], file))
