"""A LiveKit agent that changes the grammar at each turn, and collects a code in mid-conversation.

pip install livekit-agents livekit-plugins-deepgram
python examples/livekit_agent.py http://127.0.0.1:8000 menu.wav code.wav yes.wav

Each 16-bit mono WAV file is one of the caller's turns, and what the agent says is printed. In a real worker, the
session gets a room in place of `Caller`, and a language model and a voice.
"""

import asyncio
import json
import os
import sys
import wave

import aiohttp
from livekit import rtc
from livekit.agents import Agent, AgentSession, StopResponse, llm
from livekit.agents.voice.io import AudioInput
from livekit.plugins import deepgram

QUESTIONS = [
    ("Your balance, or a lost card?", ["phrases:balance,lost card"]),
    ("What is your four-digit code?", ["length:4"]),
    ("Shall I go ahead?", ["grammar:boolean"]),
]


class Dialogue(Agent):
    def __init__(self, stt: deepgram.STT) -> None:
        super().__init__(instructions="", stt=stt)
        self.recognizer, self.answers = stt, list[str]()
        self.has_spoken = asyncio.Event()
        self.ask()

    def say(self, text: str) -> None:
        print(text)
        self.has_spoken.set()

    def ask(self, apology: str = "") -> None:
        question, options = QUESTIONS[len(self.answers)]
        self.recognizer.update_options(keyterm=[*options, "transcripts:json", "no_input_timeout_ms:8000"])
        self.say(apology + question)

    async def on_user_turn_completed(self, turn_ctx: llm.ChatContext, new_message: llm.ChatMessage) -> None:
        result = json.loads(new_message.text_content)
        if result["status"] != "match":  # with the large model, result["transcript"] has the caller's own words
            self.ask(f"Sorry ({result['cause'] or result['status']}). ")
        else:
            self.answers.append(result["text"])
            if len(self.answers) < len(QUESTIONS):
                self.ask()
            else:
                self.say(f"Done: {self.answers}")
        raise StopResponse  # leave this out to let a language model reply


class Caller(AudioInput):
    """Stands in for a room: the caller hears each question, answers, and is silent until the next."""

    def __init__(self) -> None:
        super().__init__(label="caller")
        self.frames: asyncio.Queue[rtc.AudioFrame] = asyncio.Queue()

    async def __anext__(self) -> rtc.AudioFrame:
        return await self.frames.get()

    async def answer(self, dialogue: Dialogue, turn: wave.Wave_read) -> None:
        rate = turn.getframerate()
        await asyncio.sleep(2)
        dialogue.has_spoken.clear()
        while not dialogue.has_spoken.is_set():
            audio = turn.readframes(rate // 50).ljust(rate // 50 * 2, b"\0")
            self.frames.put_nowait(rtc.AudioFrame(audio, rate, 1, rate // 50))
            await asyncio.sleep(0.02)


async def main(url: str, paths: list[str]) -> None:
    key = os.environ.get("SAYSO_API_KEY", "none")
    # sayso says when a turn has ended, so the session needs no detector and no wait of its own.
    turns = {"turn_detection": "stt", "endpointing": {"min_delay": 0}}
    async with aiohttp.ClientSession() as http, AgentSession(vad=None, turn_handling=turns) as session:
        dialogue = Dialogue(deepgram.STT(api_key=key, base_url=f"{url}/v1/listen", http_session=http))
        session.input.audio = caller = Caller()
        await session.start(dialogue)
        for path in paths:
            with wave.open(path) as turn:
                await caller.answer(dialogue, turn)


asyncio.run(main(sys.argv[1], sys.argv[2:]))
