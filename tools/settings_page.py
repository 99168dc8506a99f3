"""Write docs/settings.md from the declarations: python -m tools.settings_page"""

from pathlib import Path

from rooftrace.pipeline.presets import DECLARATIONS, describe_range, make_settings, presets
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_INTRODUCTION = """# Settings

You can change a setting in the window, with `--set NAME=VALUE` on the command line, or in a
[settings file](settings-files.md#settings-file). The [glossary](glossary.md) explains the words.

- Each heading is a stage. A change runs that stage again, and the stages after it. The limits only filter candidates.
- Where the presets have different defaults, a second table gives them.
- Some defaults change with the [source of edges](#edge-source). "0.3 (brightness: 0.5)" means that the default is 0.3,
  but 0.5 if you set **Edges of** to brightness.
- `px` means pixels of the working pixel size, not of your image. `×` marks a multiplier.

`python -m tools.settings_page` writes this page.
"""


def page() -> str:
    """Return the Markdown of the settings page, with one section for each stage."""
    stages = dict.fromkeys(stage for preset in presets().values() for stage in preset.stages)
    return "\n".join([_INTRODUCTION, *map(_section, stages)])


def _section(stage: str) -> str:
    """Return a stage's table of settings, and a table of those defaults that differ between its presets."""
    users = [preset.name for preset in presets().values() if stage in preset.stages]
    setting_rows = []
    default_rows = []
    for name, declaration in DECLARATIONS.items():
        if declaration.stage != stage:
            continue
        defaults = [_describe_default(name, user) for user in users]
        is_shared = len(set(defaults)) == 1
        if not is_shared:
            default_rows.append([f"`{name}`", *defaults])
        span = describe_range(name).removeprefix("a number from ").removeprefix("a whole number from ")
        default = defaults[0] if is_shared else "see below"
        setting_rows.append(
            [f"`{name}`", declaration.label, default, f"{span} {declaration.unit}".strip(), declaration.help]
        )
    parts = [
        f"## {stage.capitalize()}\n",
        f"Presets: {'all' if len(users) == len(presets()) else ', '.join(users)}.\n",
        _table(["Name", "In the window", "Default", "Range", "Meaning"], setting_rows),
    ]
    if default_rows:
        parts.append(_table(["Default of", *users], default_rows))
    return "\n".join(parts)


def _describe_default(name: str, preset: str) -> str:
    """Return a preset's default for a setting, followed by that on the other source of edges if it differs."""
    other_source = BRIGHTNESS if presets()[preset].source == ROOFS else ROOFS
    usual = _format_value(getattr(make_settings(preset), name))
    other = _format_value(getattr(make_settings(preset, values={"edge_source": other_source}), name))
    return usual if other == usual or name == "edge_source" else f"{usual} ({other_source}: {other})"


def _table(header: list[str], rows: list[list[str]]) -> str:
    first, *rest = (f"| {' | '.join(cells)} |\n" for cells in (header, *rows))
    return "".join([first, "|---" * len(header) + "|\n", *rest])


def _format_value(value: object) -> str:
    return f"{round(value, 3):.10g}" if isinstance(value, float) else str(value).lower() or "empty"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
