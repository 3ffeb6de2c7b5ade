"""Recognises many files through a server, a few at once, and waits whenever the server is full.

python examples/many_files.py http://127.0.0.1:8000 calls/*.wav
"""

import asyncio
import os
import sys

from sayso import BadAudio
from sayso.client import AsyncClient, Busy


async def recognize(client: AsyncClient, slots: asyncio.Semaphore, path: str) -> str:
    async with slots:
        while True:
            try:
                result = await client.recognize(path)
                return result.text or result.status
            except Busy as error:
                await asyncio.sleep(error.retry_after or 1)
            except BadAudio as error:
                return error.code


async def main(url: str, *paths: str) -> None:
    slots = asyncio.Semaphore(4)
    async with AsyncClient(url, os.environ.get("SAYSO_API_KEY")) as client:
        answers = await asyncio.gather(*(recognize(client, slots, path) for path in paths))
    for path, answer in zip(paths, answers, strict=True):
        print(path, answer, sep="\t")


asyncio.run(main(*sys.argv[1:]))
