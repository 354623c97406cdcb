"""Real recordings and system programs: a test skips without them, and fails under CI."""

import os
import shutil
from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
JRC_TRIP = "pems/jrc/Sample_Data_Exchange_File.csv"


def _absent(reason):
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def recording(relative_path):
    path = DATA / relative_path
    if not path.exists():
        _absent(f"needs the public recording ../shared/data/{relative_path}")
    return path


def program(*names):
    search = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    return _absent(f"needs the program {names[0]}, which .ci/run installs")
