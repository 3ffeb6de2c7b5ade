"""How a stream comes by the newest version of its model.

After a swap, its next entry waits for its grammar, so that load never decides which model hears it.
"""

from collections.abc import Callable
from concurrent.futures import Future

from sayso.errors import Busy
from sayso.model import Model, Prompt
from sayso.options import Options

Resolver = Callable[[str], Model]  # the model that now has a name; quick, or raises UnknownModel
Compile = Callable[[Model, Options], Future[Prompt]]


def compile_here(model: Model, options: Options) -> Future[Prompt]:
    future: Future[Prompt] = Future()
    future.set_result(model.prompt(options))
    return future


class ModelSwap:
    """One stream's. Its next entry waits for its grammar, so which model hears it does not depend on the load."""

    def __init__(self, resolve: Resolver | None) -> None:
        self.compile: Compile = compile_here  # an engine puts its threads in the place of this
        self._resolve = resolve
        self._wanted: tuple[Model, Options] | None = None
        self._future: Future[Prompt] | None = None

    @property
    def is_imminent(self) -> bool:
        """Whether the new prompt is being compiled."""
        return self._future is not None and not self._future.done()

    def newer(self, prompt: Prompt) -> Prompt | None:
        """The same prompt for a newer model, once there is one and it is ready. Raises UnknownModel or BadOption."""
        model = self._resolve(prompt.options.model) if self._resolve else prompt.model
        if self._wanted and (self._wanted[0] is not model or self._wanted[1] is not prompt.options):
            self._cancel()
        if model is prompt.model:
            return None
        if not self._future:
            self._wanted, self._future = (model, prompt.options), self.compile(model, prompt.options)
        future = self._future
        if not future.done() or isinstance(future.exception(), Busy):  # no room is no cause to hang up
            return None
        self._wanted = self._future = None
        return future.result()

    def _cancel(self) -> None:
        future, self._wanted, self._future = self._future, None, None
        if future:
            future.cancel()
