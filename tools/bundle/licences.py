"""The third parties' licences, gathered in one folder with a list of whose they are."""

import re
import shutil
from importlib import metadata
from pathlib import Path

from tools.bundle.python import CondaPackage
from tools.bundle.targets import BuildError

_LICENCE_FILE = re.compile(r"(?i)licen[cs]e|copying|notice|^ofl")
_CODE_ENDINGS = (".py", ".pyc", ".json")
# Some wheels, Qt's among them, only name these. Debian and its kin keep their texts in this folder.
_COMMON_TEXTS = Path("/usr/share/common-licenses")
_COMMON_LICENCES = ("Apache-2.0", "GPL-3", "LGPL-2.1", "LGPL-3", "MPL-2.0")
_LONGEST_NAME = 100  # a longer value is the licence's whole text
_INTRODUCTION = """\
Rooftrace's download holds the work of others, each under its own licence. The texts are in the folder of each name
below, and those that several share are in the folder common.

Qt and PySide6 are used under the LGPL 3, and GEOS, in Shapely, under the LGPL 2.1. They are separate, unchanged
libraries, which you may replace. Their makers publish the source, at qt.io and libgeos.org.

The models build on others' networks and data. The model card, in the folder models, credits them.

"""


def gather_licences(site: Path, packages: list[CondaPackage], model_card: Path, folder: Path) -> None:
    """Copy the licences of the wheels in `site`, of conda's packages and of the models. Raises if one has none."""
    lines = []
    for wheel in metadata.distributions(path=[str(site)]):
        files = [site / file for file in wheel.files or [] if _is_licence(file.as_posix())]
        if wheel.name == "rooftrace":
            _copy([*files, model_card], folder / "models")
        elif files or _licence_name(wheel):
            _copy(files, folder / wheel.name)
            lines.append(f"{wheel.name} {wheel.version}: {_licence_name(wheel) or 'see its folder'}")
        else:
            raise BuildError(f"{wheel.name} names no licence")
    for package in packages:
        _copy(sorted(filter(Path.is_file, package.folder.glob("info/licenses/**/*"))), folder / package.name)
        lines.append(f"{package.name} {package.version}: {package.licence}")
    _copy([_COMMON_TEXTS / name for name in _COMMON_LICENCES], folder / "common")
    text = _INTRODUCTION + "".join(f"{line}\n" for line in sorted(lines, key=str.lower))
    (folder / "README.txt").write_text(text, encoding="utf-8")


def _is_licence(name: str) -> bool:
    is_named_so = _LICENCE_FILE.search(name.rpartition("/")[2]) and not name.endswith(_CODE_ENDINGS)
    return bool(is_named_so) or ".dist-info/licenses/" in name


def _licence_name(wheel: metadata.Distribution) -> str:
    fields = wheel.metadata
    classified = [line.rpartition(" :: ")[2] for line in fields.get_all("Classifier", []) if line.startswith("License")]
    names = [*fields.get_all("License-Expression", []), *fields.get_all("License", []), *classified]
    return next((name for name in names if 0 < len(name) <= _LONGEST_NAME and "\n" not in name), "")


def _copy(files: list[Path], folder: Path) -> None:
    """Copy files into one folder. Of several with one name, the later get a number."""
    taken: list[str] = []
    for file in files:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = taken.count(file.name.lower())
        taken.append(file.name.lower())
        shutil.copyfile(file, folder / (f"{earlier + 1}-{file.name}" if earlier else file.name))
