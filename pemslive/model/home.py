"""Where pemslive keeps what belongs to its user rather than to a session."""

import os
from pathlib import Path


def home() -> Path:
    """Return the folder named by PEMSLIVE_HOME, or else the system's place for user data."""
    from platformdirs import user_data_path

    try:
        return Path(os.environ.get("PEMSLIVE_HOME") or user_data_path("pemslive", appauthor=False))
    except RuntimeError:
        # A user without a home gets "/", as in a container: only what must write there fails.
        return Path("/.local/share/pemslive")
