"""The checks of an install. Run as a program, this module makes the named one, and prints each finding as JSON."""

import faulthandler
import importlib
import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from typing import Literal, NamedTuple

from rooftrace.environment import own_environment
from rooftrace.errors import RooftraceError, cause_of
from rooftrace.files.bundled import RESOURCES, SAMPLES
from rooftrace_app.doctor import contents

_SAMPLE = "suburb_colour_50cm"
_LEAST_F1 = 0.9
_OUTPUTS = ("targets.csv", "targets.geojson", "targets.gpkg")
_USER_FOLDERS = ("recovery", "preferences", "logs", "cache")
# Libraries that the program loads only for some work, or through another.
_LATE_IMPORTS = ("laspy", "lazrs", "nanoarrow", "numba", "onnx", "pyogrio", "charset_normalizer", "threadpoolctl")
_OPTIONAL_IMPORTS = {"pyarrow": "pyarrow.parquet", "distributed": "distributed"}  # by library


class Finding(NamedTuple):
    """One line of the report. A note is no failure."""

    verdict: Literal["ok", "note", "FAILED"]
    text: str


def check_libraries() -> Iterator[Finding]:
    """Check that each library has all its files, and that each of Rooftrace's modules loads."""
    versions = []
    for name in contents.required_libraries():
        try:
            missing = [path for path in contents.recorded_files(name) if not path.exists()]
        except metadata.PackageNotFoundError:
            yield Finding("FAILED", f"{name} is not installed")
            continue
        if missing:
            yield Finding("FAILED", f"{name} lacks {len(missing)} of its files, such as {missing[0]}")
        else:
            versions.append(f"{name} {metadata.version(name)}")
    causes: dict[str, str] = {}
    for module in (*_LATE_IMPORTS, *_OPTIONAL_IMPORTS.values(), *contents.own_modules()):
        try:
            importlib.import_module(module)
        except Exception as error:  # a damaged library can fail in any way
            if not (isinstance(error, ModuleNotFoundError) and error.name in _OPTIONAL_IMPORTS):
                causes.setdefault(cause_of(error), module)
    yield from (Finding("FAILED", f"{module} cannot be loaded: {cause}") for cause, module in causes.items())
    yield Finding("note" if causes else "ok", ", ".join(versions))


def check_models() -> Iterator[Finding]:
    """Check that each model and each other file that ships is there and unchanged, and that each network loads."""
    from rooftrace.networks.runtime import import_onnxruntime, start_session

    import_onnxruntime()
    sound = []
    for path, digest in contents.shipped_files().items():
        try:
            if not path.is_file():
                raise RooftraceError("is missing")
            if digest and contents.digest_of(path) != digest:
                raise RooftraceError("differs from the file that was installed")
            if path.suffix == ".onnx":
                start_session(path.read_bytes())
            elif path.suffix == ".json":
                json.loads(path.read_bytes())
            sound.append(path)
        except Exception as error:  # onnxruntime's errors have no common base
            yield Finding("FAILED", f"{path}: {cause_of(error)}")
    folder = RESOURCES / "models"
    models = [path.relative_to(folder).as_posix() for path in sound if folder in path.parents and path.suffix != ".txt"]
    yield Finding("ok", f"{', '.join(models)}, and {len(sound) - len(models)} other files")


def check_window() -> Iterator[Finding]:
    """Check that Qt starts on this display, or else off screen, and that it draws an icon."""
    from rooftrace_app.shell.system import check_qt, has_display

    if not has_display():
        yield Finding("note", "there is no display, so the window was tried off screen")
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    check_qt()
    from PySide6.QtCore import qVersion
    from PySide6.QtWidgets import QApplication

    from rooftrace_app.ui.theme import icon

    application = QApplication(["rooftrace"])
    if not icon("rooftrace").pixmap(32, 32).toImage().pixelColor(16, 16).alpha():
        raise RooftraceError("Qt draws no icons")
    yield Finding("ok", f"Qt {qVersion()} on {application.platformName()}")


def check_home() -> Iterator[Finding]:
    """Check that the user's folders and the temporary folder can be written."""
    from rooftrace.files.folders import user_folder

    written = []
    for folder in (*map(user_folder, _USER_FOLDERS), Path(tempfile.gettempdir())):
        # Not `tempfile`'s: on Windows it tries names without end in a folder that may not be written.
        trial = folder / f".doctor-{os.getpid()}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            trial.write_bytes(b"written")
            trial.unlink()
            written.append(str(folder))
        except OSError as error:
            yield Finding("FAILED", f"{folder}: cannot be written: {cause_of(error)}")
    if written:
        yield Finding("ok", ", ".join(written))


def check_sample() -> Iterator[Finding]:
    """Search a sample, score the targets against the buildings that were drawn in it, and export them."""
    from rooftrace.compute.preparation import count_uncompiled
    from rooftrace.export import export
    from rooftrace.files.plain_names import plain_folder
    from rooftrace.pipeline.run import Pipeline
    from rooftrace.workflows.analysis import open_analysis
    from rooftrace.workflows.scoring import Scoring

    if uncompiled := count_uncompiled():
        yield Finding("note", f"{uncompiled} kernels are not compiled yet; `rooftrace prepare` saves that wait")
    analysis = open_analysis(SAMPLES / f"{_SAMPLE}.tif")
    scoring = Scoring.prepare(analysis, SAMPLES / f"{_SAMPLE}.truth.tif", area=None, layers=[], curve=None, plot=None)
    detection = analysis.detect(Pipeline(analysis.scene, keep_rejected=False))
    f1 = scoring.scores(detection)["f1"]
    results = analysis.results(detection, "all")
    with plain_folder() as folder:
        export(results, [folder / name for name in _OUTPUTS])
    text = f"{len(results.rows)} targets in {_SAMPLE}.tif, with F1 {f1:.2f}; at least {_LEAST_F1:.2f} is right"
    yield Finding("ok" if f1 >= _LEAST_F1 else "FAILED", text)


CHECKS: dict[str, Callable[[], Iterator[Finding]]] = {
    "libraries": check_libraries,
    "models": check_models,
    "window": check_window,
    "folders": check_home,
    "sample": check_sample,
}


@own_environment()
def _print_findings(name: str) -> None:
    faulthandler.enable()  # a crash then says where it was
    try:
        for finding in CHECKS[name]():
            print(json.dumps(finding), flush=True)
    except Exception as error:  # whatever it is, the report must name it
        print(json.dumps(Finding("FAILED", cause_of(error))), flush=True)


if __name__ == "__main__":
    _print_findings(sys.argv[1])
