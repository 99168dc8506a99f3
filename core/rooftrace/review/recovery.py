"""Projects that were never given a name. This module loads quickly, for the first screen."""

from pathlib import Path

import filelock

from rooftrace.files.folders import user_folder

SUFFIX = ".rooftrace"


def project_lock(project: Path) -> filelock.BaseFileLock:
    """Return a project's lock, not yet acquired. The system drops it when its process dies, as in a crash."""
    real = project.resolve()
    return filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=0, thread_local=False)


def unnamed_projects() -> list[Path]:
    """Return the projects in the recovery folder that no window has open, the newest first."""
    found = []
    for path in user_folder("recovery").glob(f"*{SUFFIX}"):
        try:
            with project_lock(path):
                found.append((path.stat().st_mtime, path))
        except OSError:  # filelock.Timeout is one
            continue
    return [path for _, path in sorted(found, reverse=True)]


def image_name(project: Path) -> str:
    """Return the name of an unnamed project's image, without its ending."""
    return project.stem.rsplit(" ", 2)[0]
