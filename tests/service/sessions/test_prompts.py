import asyncio
import threading

import pytest

from sayso.errors import Busy
from sayso.grammar.constraints.dfa import compile_dfa
from sayso.model import Model
from sayso.options import Options
from sayso.sessions.pacer import Pacer
from sayso.sessions.prompts import PromptMaker
from tests.bundles import english


@pytest.fixture(scope="module")
def model():
    return Model("en", english())


def long_list(first):
    return Options(choices=[str(number) for number in range(first, first + 200)])


def test_no_cheaper_prompt_waits_for_the_long_lists(model, monkeypatch):
    go_on = threading.Event()

    def compile_slowly(self, constraints, alphabet):
        assert not constraints.choices or go_on.wait(60)
        return compile_dfa(constraints, alphabet)

    monkeypatch.setattr("sayso.grammar.compiler_process.CompilerProcess.compile", compile_slowly)
    model.prompt(long_list(70_000))

    async def run():
        maker = PromptMaker(Pacer(lambda: True), 2**30)
        slow = asyncio.gather(*(maker.make(model, long_list(80_000 + number)) for number in range(16)))
        async with asyncio.timeout(30):
            for options in (long_list(70_000), Options(choices="7,81,903"), Options(length=37), Options(pattern="7+1")):
                assert (await maker.make(model, options)).options is options
        assert not slow.done()
        go_on.set()
        assert len(await slow) == 16
        maker.close()

    asyncio.run(run())


def test_a_new_grammar_is_refused_while_those_in_use_fill_their_memory(model):
    in_use = model.prompt(long_list(90_000))

    async def run():
        maker = PromptMaker(Pacer(lambda: True), 1)
        with pytest.raises(Busy, match="grammars fill"):
            await maker.make(model, long_list(91_000))
        assert (await maker.make(model, in_use.options)).grammar.dfa.symbols is in_use.grammar.dfa.symbols
        maker.close()

    asyncio.run(run())
