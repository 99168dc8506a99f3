"""The manual's examples run, its links lead somewhere, and what it lists is what the product has."""

import re
import shlex
import shutil

import pytest

import rooftrace
from rooftrace.export import FORMATS
from rooftrace.export.columns import COLUMNS
from rooftrace.pipeline.presets import make_settings
from rooftrace_app.cli import app
from support.drawn import ROOT
from tools import settings_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_images", tmp_path / "sample_images")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "console") or blocks(p, "python")], ids=lambda page: page.name
)
def test_the_examples_run(page, checkout, cli):
    for line in "".join(blocks(page, "console")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        result = cli(*arguments)
        assert (program, result.status) == ("rooftrace", 0), result.err
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_example_files_are_read(checkout, tmp_path):
    scene, settings = (blocks(ROOT / "docs" / name, "toml")[0] for name in ("images.md", "settings-files.md"))
    (tmp_path / "sample_images/town_grey_2m.scene.toml").write_text(scene, encoding="utf-8")
    (tmp_path / "s.toml").write_text(settings, encoding="utf-8")
    assert make_settings(file="s.toml").min_area == 50
    assert rooftrace.detect("sample_images/town_grey_2m.tif", preset="classic")[0]["x"] is not None


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], anchor


def test_the_settings_page_is_current():
    assert settings_page.PAGE.read_text(encoding="utf-8") == settings_page.page()


def test_every_format_column_and_flag_is_documented(cli):
    formats = (ROOT / "docs/formats.md").read_text(encoding="utf-8")
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    assert [name for name in [*FORMATS, *COLUMNS] if f"`{name}`" not in formats] == []
    for command in app.registered_commands:
        flags = set(re.findall(r"--[a-z-]+", cli(command.callback.__name__, "--help").out)) - {"--help"}
        assert flags
        assert [flag for flag in flags if flag not in re.findall(r"`(--[a-z-]+)", manual)] == []


def test_the_public_names():
    assert rooftrace.__all__ == [
        "Changes",
        "Heights",
        "RooftraceError",
        "Targets",
        "Teaching",
        "compare",
        "detect",
        "measure_heights",
        "teach",
    ]
    assert all(getattr(rooftrace, name).__doc__ for name in rooftrace.__all__)
