"""Where pemslive keeps what belongs to its user rather than to a session."""

import os
from pathlib import Path


def home() -> Path:
    """Return the folder named by PEMSLIVE_HOME, or else the system's place for user data."""
    from platformdirs import user_data_path

    return Path(os.environ.get("PEMSLIVE_HOME") or user_data_path("pemslive", appauthor=False))
