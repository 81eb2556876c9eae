import gc
import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from robustcheck.verification.cli import main
from threadpoolctl import threadpool_limits

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=60,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# The test processes already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
threadpool_limits(1)
# Scanning the imported libraries for garbage, again and again, would take 5% of the time.
gc.set_threshold(20_000)


def pytest_collection_modifyitems(items):
    """The longest test starts first, or one core would finish it alone."""
    items.sort(key=lambda item: item.name != "test_every_entry_holds")


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture
def outside_data():
    folder = Path(os.environ.get("ROBUSTCHECK_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("other people's data is not shipped: point ROBUSTCHECK_DATA at a copy")
    return folder


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run the command in this process, from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as exit_:
            main([str(argument) for argument in arguments])
        return Outcome(exit_.value.code or 0, *capfd.readouterr())

    return run
