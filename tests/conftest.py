import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from graceperiod.cli import main

gc.set_threshold(200_000)  # the usual collections slow imports and compilation

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=int(os.environ.get("GRACEPERIOD_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """Find a file of other people's data, which the project does not ship."""

    def find(name):
        folder = os.environ.get("GRACEPERIOD_TEST_DATA")
        if not folder:
            pytest.skip(f"needs {name} in the folder GRACEPERIOD_TEST_DATA; see data/README.md")
        if not Path(folder, name).exists():
            pytest.skip(f"GRACEPERIOD_TEST_DATA holds no {name}; see data/README.md")
        return Path(folder, name)

    return find


@pytest.fixture
def command(capsys):
    """Run the command line: its exit code, and what it printed to stdout and stderr."""

    def run(*words):
        capsys.readouterr()
        return main([str(word) for word in words]), *capsys.readouterr()

    return run
