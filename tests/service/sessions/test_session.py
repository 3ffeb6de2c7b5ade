"""A protocol that is not HTTP: plain TCP, with mu-law in and a line of JSON out for each event."""

import asyncio
import json
import subprocess
import sys
from contextlib import asynccontextmanager

import pytest

from sayso.errors import Busy
from sayso.options import Options
from sayso.sessions.session import Session
from sayso.sessions.worker import Worker
from sayso.settings import Settings
from tests.speech import mulaw, speech


@pytest.fixture
def worker(tmp_path, only_english):
    return Worker(Settings(model_dir=tmp_path, max_streams=1, drain_seconds=0))


@asynccontextmanager
async def tcp_protocol(worker):
    async def serve(reader, writer):
        def send(fields):
            writer.write(json.dumps(fields).encode() + b"\n")

        session = Session(worker, "tcp", lambda event: send(event.to_dict()))
        try:
            with session.admitted():
                async with session.listening():
                    await session.start(Options(encoding="mulaw", endpointing=False))
                    while audio := await reader.read(4096):
                        await session.send_audio(audio)
                    await session.finish()
                    await session.caught_up()
                send({"type": "end", "error": session.error and session.error.code})
        except Busy as error:
            send({"type": "end", "error": error.code})
        writer.close()

    async with asyncio.timeout(120), worker.running(), await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield lambda: asyncio.open_connection(*server.sockets[0].getsockname())


async def next_of(reader, kind):
    while (message := json.loads(await reader.readline()))["type"] != kind:
        pass
    return message


def test_a_tcp_protocol_gets_results_admission_metrics_and_the_drain(worker):
    async def run():
        async with tcp_protocol(worker) as connect:
            reader, writer = await connect()
            writer.write(mulaw(speech("4159", pad=0.3)))
            await next_of(reader, "ready")
            refused, other = await connect()
            assert (await next_of(refused, "end"))["error"] == "busy"
            other.close()
            writer.write_eof()
            assert (await next_of(reader, "final"))["text"] == "4159"
            assert (await next_of(reader, "end"))["error"] is None
            assert b'sayso_results_total{model="en",protocol="tcp",status="match"} 1.0' in await worker.render_metrics()

            reader, writer = await connect()
            await next_of(reader, "ready")
            await worker.drain()
            await next_of(reader, "final")
            assert (await next_of(reader, "end"))["error"] == "draining"

    asyncio.run(run())


def test_sessions_import_no_web_framework():
    modules = "sayso.sessions.session, sayso.sessions.upload_session"
    code = f"import sys, {modules}; print({{'starlette', 'fastapi', 'uvicorn'}} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
