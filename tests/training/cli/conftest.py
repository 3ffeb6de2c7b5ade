import sys

import pytest
import threadpoolctl
import torch

from sayso_train.cli import main


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """Runs sayso-train in this process. Returns its exit code or error message, and what it printed."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("COLUMNS", "300")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sayso-train", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, capsys.readouterr()

    threads = torch.get_num_threads()
    with threadpoolctl.threadpool_limits(1):
        torch.set_num_threads(1)
        yield run
    torch.set_num_threads(threads)
    torch.set_flush_denormal(False)
