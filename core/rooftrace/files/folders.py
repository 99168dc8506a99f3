"""Where Rooftrace keeps things for a user. ROOFTRACE_HOME puts them all under one folder."""

import os
from pathlib import Path

import platformdirs


def user_folder(name: str) -> Path:
    """Return the user's folder `recovery`, `logs`, `preferences` or `cache`. It may not exist yet."""
    if home := os.environ.get("ROOFTRACE_HOME"):
        return Path(home) / name
    if name == "cache":
        return platformdirs.user_cache_path("Rooftrace", appauthor=False)
    return platformdirs.user_data_path("Rooftrace", appauthor=False) / name
