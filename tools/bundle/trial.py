"""Install Rooftrace as a user would, outside the checkout, and do a job with it. Linux only.

python -m tools.bundle.trial archive FILE    as a user who is not root, with no Python on the PATH; then uninstall
python -m tools.bundle.trial wheel           build a wheel, and install it in a new environment
python -m tools.bundle.trial git             the same from the last commit, by a git URL

The window opens on DISPLAY if that is set, and otherwise off screen.
"""

import argparse
import csv
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from rooftrace.version import VERSION
from tools.bundle.targets import LINUX, PYTHON_VERSION, ROOT
from tools.bundle.wheels import build_own_wheel

_NOBODY = 65534
_PROGRAMS = (
    *("sh", "tar", "gzip", "cat", "cmp", "cp", "dirname", "getconf", "grep", "ln", "ls", "mkdir", "readlink", "rm"),
    *("rmdir", "sed", "uname", "update-desktop-database", "update-mime-database"),
)
_WORK = {"job.rooftrace", "window.gpkg", "window.png", "targets.csv", "report.pdf"}
_PREFERENCES = ".local/share/Rooftrace/preferences"
_LEAST_TARGETS = 54  # of the sample's 60 buildings
_TIMEOUT_S = 1800


@dataclass(frozen=True)
class User:
    """Someone whose home has spaces and accents in its name."""

    home: Path
    path: Path  # the only folder on their PATH
    account: int | None  # None for that of this process

    @classmethod
    def create(cls, folder: Path, account: int | None) -> "User":
        """Make the user's folders in an empty one. Only root can act as another `account`."""
        user = cls(folder / "Zoë d'Évry", folder / "programs", account if _is_root() else None)
        folder.chmod(0o755)
        for own in (user.home, user.path):
            own.mkdir()
        for program in filter(None, map(shutil.which, _PROGRAMS)):
            (user.path / Path(program).name).symlink_to(program)
        if user.account:
            shutil.chown(user.home, user.account, user.account)
        return user

    @property
    def work(self) -> Path:
        """The folder that the user saves in."""
        return self.home / "Relevés aériens"

    def run(self, *command: str | Path, status: int = 0) -> str:
        """Run a command as this user, and return its standard output. Exits unless it ends with `status`."""
        screen = {name: os.environ[name] for name in ("DISPLAY", "XAUTHORITY") if name in os.environ}
        variables = {"HOME": str(self.home), "PATH": str(self.path), "LANG": "C.UTF-8"}
        done = subprocess.run(
            command,
            cwd=self.home,
            env=variables | (screen or {"QT_QPA_PLATFORM": "offscreen"}),
            user=self.account,
            group=self.account,
            extra_groups=[] if self.account else None,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            timeout=_TIMEOUT_S,
        )
        expect(done.returncode == status, f"{command} gave status {done.returncode}\n{done.stdout}")
        return done.stdout


def expect(is_right: object, fault: str) -> None:
    """End the trial with this message unless all is right."""
    if not is_right:
        sys.exit(f"The trial failed: {fault}")


def do_the_job(user: User, command: Path, python: Path) -> None:
    """Check an install, work in its window, and export the saved project from the command line."""
    expect(user.run(command, "--version") == f"rooftrace {VERSION}\n", "it has another version")
    print(user.run(command, "doctor"), flush=True)
    user.run("mkdir", user.work)
    user.run(python, shutil.copy(Path(__file__).with_name("window_job.py"), user.path.parent), user.work)
    outputs = ("--out", user.work / "targets.csv", "--out", user.work / "report.pdf")
    user.run(command, "detect", user.work / "job.rooftrace", *outputs)
    rows = list(csv.DictReader((user.work / "targets.csv").read_text(encoding="utf-8").splitlines()))
    with closing(sqlite3.connect(user.work / "window.gpkg")) as database:
        (exported,) = database.execute("SELECT count(*) FROM targets").fetchone()
    expect(len(rows) == exported >= _LEAST_TARGETS, f"the exports have {len(rows)} and {exported} targets")
    expect([row["status"] for row in rows].count("correct") == 1, "the project lost its mark")
    print(f"The window found {exported} targets, saved a project with its mark, and exported them.", flush=True)


def check_doctor_without(user: User, command: Path, part: Path) -> None:
    """Take a file or a folder away for a moment, and expect `doctor` to fail and to name it."""
    hidden = part.rename(part.with_name("taken away"))
    try:
        failures = [line for line in user.run(command, "doctor", status=1).splitlines() if line.startswith("FAILED")]
    finally:
        hidden.rename(part)
    expect(any(part.name in line for line in failures), f"doctor did not name {part.name}")
    print(f"Without {part.name}: {failures[0]}", flush=True)


def try_archive(user: User, archive: Path) -> None:
    """Install from the archive, do the job, damage the install for `doctor`, and uninstall."""
    unpacked, prefix = user.home / f"rooftrace-{VERSION}", user.home / "Mes programmes" / "géo outils"
    user.run("tar", "-xzf", shutil.copy(archive, user.path.parent))
    (user.path.parent / archive.name).unlink()
    user.run(unpacked / "install.sh", prefix)
    shutil.rmtree(unpacked)
    command, program = prefix / "bin" / "rooftrace", prefix / "lib" / "rooftrace"
    do_the_job(user, command, program / "python" / "bin" / f"python{PYTHON_VERSION}")
    site = program / "python" / LINUX.site_packages
    for part in (site / "rooftrace/resources/models/trace_decoder.onnx", site / "numpy"):
        check_doctor_without(user, command, part)
    user.run(program / "uninstall.sh")
    left = {path for path in user.home.rglob("*") if path.is_symlink() or not path.is_dir()}
    others = {path for path in left if user.home / _PREFERENCES not in path.parents}
    expect(others == {user.work / name for name in _WORK}, f"the uninstaller left {sorted(others)[:20]}")
    expect(not prefix.parent.exists(), "the uninstaller left its folders")
    print("The uninstaller left only", ", ".join(sorted(str(path.relative_to(user.home)) for path in left)))


def try_pip(user: User, source: str | Path) -> None:
    """Install with pip into a new environment, and do the job."""
    environment = user.home / "venv"
    python = environment / "bin" / "python"
    subprocess.run([sys.executable, "-m", "venv", environment], check=True)
    pins = f"--constraint={ROOT / 'constraints.txt'}"
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--no-compile", pins, source], cwd=user.home, check=True)
    do_the_job(user, environment / "bin" / "rooftrace", python)


def _is_root() -> bool:
    return sys.platform != "win32" and os.geteuid() == 0


def main() -> None:
    """Make the trial that the arguments ask for."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("way", choices=("archive", "wheel", "git"))
    parser.add_argument("file", nargs="?", type=Path)
    arguments = parser.parse_args()
    if (arguments.way == "archive") != bool(arguments.file):
        parser.error("give a file with `archive`, and with nothing else")
    with tempfile.TemporaryDirectory() as name:
        # Root's own Python may lie where no other user can run it.
        user = User.create(Path(name), _NOBODY if arguments.way == "archive" else None)
        if arguments.way == "archive":
            try_archive(user, arguments.file)
        else:
            try_pip(user, f"git+{ROOT.as_uri()}" if arguments.way == "git" else build_own_wheel(Path(name, "wheel")))
    print("The trial passed.")


if __name__ == "__main__":
    main()
