"""No grammar holds up another: with helpers of scripted cost, and then with real ones."""

import asyncio
import pickle
import signal
from contextlib import closing

import pytest

from sayso.errors import BadOption, Busy
from sayso.grammar.cache import compile_source
from sayso.grammar.constraints.alphabet import Alphabet
from sayso.grammar.constraints.request import Constraints
from sayso.model import Model
from sayso.options import Options
from sayso.sessions.compile_queue import CompileQueue
from sayso.sessions.compiler_process import Answer, CompilerProcess, OverBudget
from sayso.sessions.pacer import Pacer
from sayso.sessions.prompts import PromptMaker
from sayso.sessions.worker import Worker
from sayso.settings import Settings
from tests.bundles import english

DIGITS = Alphabet(tuple("0123456789"), "")
MENU_SECONDS = 0.03


class SimulatedTime(asyncio.SelectorEventLoop):
    """Its clock leaps to the next timer."""

    def __init__(self):
        super().__init__()
        self.now = 0.0
        self._selector.select = self._leap

    def _leap(self, timeout):
        self.now += timeout
        return []

    def time(self):
        return self.now


@pytest.fixture
def simulate(monkeypatch):
    """Runs `play(queue)`. A source is a name and its seconds of CPU time, and is refused if the name begins `bad`."""

    async def compile_scripted(self, request):
        (name, seconds), _ = pickle.loads(request)
        simulate.compiled.append(name)
        await asyncio.sleep(spent := min(seconds, self._cpu_seconds))
        return Answer(OverBudget() if spent < seconds else BadOption(name) if name.startswith("bad") else name, spent)

    def simulate(play, **settings):
        async def run():
            with closing(CompileQueue(Settings(**settings))) as queue:
                return await play(queue)

        with asyncio.Runner(loop_factory=SimulatedTime) as runner:
            return runner.run(run())

    monkeypatch.setattr(CompilerProcess, "compile", compile_scripted)
    simulate.compiled = []
    return simulate


async def outcome(queue, name, seconds):
    try:
        return await queue.compile((name, seconds), None)
    except (BadOption, Busy) as error:
        return error


async def timed(queue, name, seconds):
    began = asyncio.get_running_loop().time()
    assert await outcome(queue, name, seconds) == name
    return asyncio.get_running_loop().time() - began


def flood(queue, clients, seconds):
    """Each client sends another bad grammar as soon as its last is refused."""

    async def send(client):
        for attempt in range(10**6):
            await outcome(queue, f"bad {client} {attempt}", seconds)
            await asyncio.sleep(0.002)

    return [asyncio.create_task(send(client)) for client in range(clients)]


@pytest.mark.parametrize("clients", [25, 100])
@pytest.mark.parametrize("seconds", [0.02, 0.15, 1.6, 1000])
def test_beside_a_flood_of_refused_grammars_a_menu_is_ready_within_a_second(simulate, clients, seconds):
    async def play(queue):
        senders, waits = flood(queue, clients, seconds), []
        for menu in range(40):
            await asyncio.sleep(0.37)
            waits.append(await timed(queue, f"menu {menu}", MENU_SECONDS))
        assert not any(sender.done() for sender in senders)
        return waits

    assert max(simulate(play)) < 1


def test_a_large_grammar_waits_for_a_few_of_the_bad_ones_at_most(simulate):
    async def play(queue):
        _senders = flood(queue, 25, 1.6)
        await asyncio.sleep(6)
        return await timed(queue, "large", 10)

    assert simulate(play) < 10 + 3 * 1.6


def test_no_grammar_is_passed_over_for_ever(simulate):
    async def play(queue):
        async def send(client):
            for attempt in range(10**6):
                await outcome(queue, f"menu {client} {attempt}", MENU_SECONDS)

        _tasks = [
            early := asyncio.create_task(timed(queue, "early", MENU_SECONDS)),
            *map(asyncio.create_task, map(send, "abcd")),
        ]
        return await early

    assert simulate(play) < 1


def test_callers_with_one_grammar_share_its_work(simulate):
    async def play(queue):
        return await asyncio.gather(*(outcome(queue, "large", 10) for _ in range(50)))

    assert simulate(play) == ["large"] * 50
    assert simulate.compiled == ["large", "large"]  # its trial, and the whole


def test_the_wait_and_the_work_have_limits(simulate):
    async def play(queue):
        endless = asyncio.create_task(outcome(queue, "endless", 1000))
        await asyncio.sleep(1)
        return await outcome(queue, "large", 10), await endless

    behind, endless = simulate(play, request_timeout_seconds=5)
    assert (type(behind), type(endless)) == (Busy, BadOption)
    assert "Make it smaller" in str(endless)


def request(**constraints):
    return pickle.dumps((Constraints("digits", **constraints), DIGITS))


def test_a_real_helper_refuses_keeps_to_its_budget_and_is_replaced_when_it_dies_or_hangs(caplog):
    async def run():
        with closing(CompilerProcess(0.2, 120, 120)) as compiler:
            refusal, _ = await compiler.compile(request(choices=("12x",)))
            assert isinstance(refusal, BadOption)
            first = compiler._process
            costly = request(choices=tuple(str(number**9) for number in range(150_000)))
            assert isinstance((await compiler.compile(costly)).outcome, OverBudget)
            assert compiler._process is first
            for harm, compiler._silent_seconds in ((signal.SIGKILL, 120), (signal.SIGSTOP, 0.1)):
                (harmed := compiler._process).send_signal(harm)
                dfa, _ = await compiler.compile(request(pattern=r"4\d+"))
                assert harmed.returncode == -signal.SIGKILL
            (last := compiler._process).send_signal(signal.SIGSTOP)
        assert last.returncode == -signal.SIGKILL
        return dfa

    dfa, expected = asyncio.run(run()), compile_source(Constraints("digits", pattern=r"4\d+"), DIGITS)
    assert [array.tolist() for array in dfa] == [array.tolist() for array in expected]
    assert all(array.flags.writeable for array in dfa)  # or numba would compile its kernels again
    assert [record.cause for record in caplog.records if record.msg == "compiler replaced"] == ["died", "hung"]


@pytest.fixture(scope="module")
def model():
    return Model("en", english())


def test_a_new_helpers_first_menu_passes_its_trial_although_the_dictionary_must_be_loaded(model):
    async def run():
        with closing(PromptMaker(Pacer(lambda: True), Settings(hang_seconds=120))) as maker:
            options = Options(phrases="lost card,zorblatt", commands="a quuxy agent", grammar="digits", pattern="7+1")
            assert (await maker.make(model, options)).options is options
            assert maker._queue._costly._compiler._process is None

    asyncio.run(run())


def long_list(first):
    return Options(choices=[str(number) for number in range(first, first + 200)])


def test_a_new_grammar_is_refused_while_those_in_use_fill_their_memory(model):
    in_use = model.prompt(long_list(90_000))

    async def run():
        with closing(PromptMaker(Pacer(lambda: True), Settings(grammar_memory_bytes=1))) as maker:
            with pytest.raises(Busy, match="grammars fill"):
                await maker.make(model, long_list(91_000))
            assert (await maker.make(model, in_use.options)).grammar.dfa.symbols is in_use.grammar.dfa.symbols

    asyncio.run(run())


def test_uploads_that_wait_for_a_grammar_hold_no_place_and_do_not_delay_the_stop(tmp_path, only_english, monkeypatch):
    monkeypatch.setattr(CompilerProcess, "compile", lambda self, request: asyncio.Event().wait())
    worker = Worker(Settings(model_dir=tmp_path, max_uploads=1))

    async def upload(number):
        with worker.admit(object(), "test", live=False):
            await worker.upload_prompt(Options(pattern=f"{number}+5"))

    async def run():
        async with asyncio.timeout(60), worker.running():
            uploads = [asyncio.create_task(upload(number)) for number in range(5)]
            await asyncio.sleep(0)
            assert len(worker.uploads) == 5
            with worker.admit(object(), "test", live=False), pytest.raises(Busy, match="full"):
                await upload(9)
        assert all(
            isinstance(end, asyncio.CancelledError) for end in await asyncio.gather(*uploads, return_exceptions=True)
        )

    asyncio.run(run())
