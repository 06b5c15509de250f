import os
import tempfile
from pathlib import Path

import pytest


@pytest.fixture
def path(tmp_path):
    """A name for a store. It is in memory if the system allows, where a flush takes no time."""
    parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else tmp_path
    with tempfile.TemporaryDirectory(dir=parent) as folder:
        yield Path(folder, "gate.db")
