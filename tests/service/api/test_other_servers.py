"""The app under ASGI servers other than uvicorn."""

import asyncio
import socket as sockets
import subprocess
import sys
from types import SimpleNamespace

import httpx

from sayso.api.app import create_app
from sayso.sessions.worker import Worker
from sayso.settings import Settings
from tests.servers import clean_environment
from tests.sockets import dial, refusal, say, until
from tests.speech import mulaw, speech, wav


def test_hypercorn_serves_uploads_calls_refusals_and_metrics(tmp_path):
    audio = speech("4159", pad=0.3)
    with sockets.create_server(("127.0.0.1", 0)) as listener:
        address, descriptor = f"127.0.0.1:{listener.getsockname()[1]}", listener.fileno()
        command = [sys.executable, "-m", "hypercorn", "-w0", f"-bfd://{descriptor}", "sayso.asgi:create_app()"]
        environment = clean_environment(model_dir=tmp_path, api_keys="secret")
        process = subprocess.Popen(command, env=environment, pass_fds=[descriptor])
    server = SimpleNamespace(ws_url=f"ws://{address}")
    try:
        with httpx.Client(
            base_url=f"http://{address}", headers={"authorization": "Bearer secret"}, timeout=300
        ) as http:
            assert http.get("/readyz").status_code == 200
            assert http.post("/v1/recognize", files={"file": wav(audio)}).json()["text"] == "4159"
            with dial(server, "encoding=mulaw&key=secret") as socket:
                data = mulaw(audio)
                for start in range(0, len(data), 160):
                    socket.send(data[start : start + 160])
                say(socket, "finish")
                assert until(socket, "final")["text"] == "4159"
            assert refusal(server)[:2] == (401, "unauthorized")
            assert 'sayso_admitted_total{protocol="stream"} 1.0' in http.get("/metrics").text
        process.terminate()
        assert process.wait(60) == 0
    finally:
        process.kill()
        process.wait()


def test_a_server_with_no_lifespan_and_no_extensions_will_do(tmp_path, only_english):
    app = create_app(Worker(Settings(model_dir=tmp_path, api_keys="secret")))

    async def first_message(query):
        incoming, outgoing = asyncio.Queue(), asyncio.Queue()
        incoming.put_nowait({"type": "websocket.connect"})
        scope = {"type": "websocket", "path": "/v1/stream", "headers": [], "query_string": query}
        call = asyncio.create_task(app(scope, incoming.get, outgoing.put))
        while (message := await outgoing.get())["type"] == "websocket.accept":
            pass
        incoming.put_nowait({"type": "websocket.disconnect", "code": 1000})
        await call
        return message

    async def run():
        async with asyncio.timeout(60):
            assert '"ready"' in (await first_message(b"key=secret"))["text"]
            assert await first_message(b"") == {"type": "websocket.close"}

    asyncio.run(run())
