import os

import pytest

from tests.servers import running_server

# Tests run in two processes, and spare threads of torch or BLAS would spin on each other's core.
os.environ.setdefault("OMP_NUM_THREADS", "1")


@pytest.fixture(scope="session", autouse=True)
def _nothing_fetched(tmp_path_factory):
    """So that `en` is the small model, whatever this user has fetched."""
    os.environ.pop("SAYSO_CACHE_DIR", None)
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One server for all tests: default settings, no API keys, and `servers.ADMIN_TOKEN`.

    A test that pushes a model gives it a name of its own, and removes it.
    """
    with running_server(tmp_path_factory.mktemp("server")) as running:
        yield running


@pytest.fixture
def only_english(monkeypatch):
    """A Worker made in the test's own process loads one shipped model, which is quicker."""
    from sayso.bundles.shipped import shipped_bundles

    monkeypatch.setattr("sayso.sessions.worker.shipped_bundles", lambda: {"en": shipped_bundles()["en"]})
