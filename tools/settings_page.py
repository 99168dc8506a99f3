"""Write docs/settings.md from the declarations: python -m tools.settings_page"""

from pathlib import Path

from rooftrace.pipeline.presets import DECLARATIONS, describe_range, make_settings, presets
from rooftrace.pipeline.settings import BRIGHTNESS, ROOFS, Settings

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_INTRODUCTION = """# Settings

Each setting is a slider in the window, a `--set NAME=VALUE` on the command line, and a line in a
[settings file](formats.md#settings-file). `px` means pixels of the working grid. A heading is the stage that a
change runs again, with the stages after it; the limits only filter.

`python -m tools.settings_page` writes this page.
"""


def page() -> str:
    """Return the Markdown of the settings page, with one table for each stage."""
    lines = [_INTRODUCTION]
    for stage in dict.fromkeys(stage for preset in presets().values() for stage in preset.stages):
        users = [preset.name for preset in presets().values() if stage in preset.stages]
        lines += [
            f"## {stage.capitalize()}\n",
            f"Presets: {', '.join(users)}.\n",
            "| Name | Default | Range | Meaning |",
            "|---|---|---|---|",
        ]
        for name, declaration in DECLARATIONS.items():
            if declaration.stage == stage:
                values = {user: _format_value(getattr(make_settings(user), name)) for user in users}
                usual = max(values.values(), key=list(values.values()).count)
                default = "; ".join([usual, *(f"{user} {value}" for user, value in values.items() if value != usual)])
                others = {user: _format_value(getattr(_on_other_edges(user), name)) for user in users}
                if name != "edge_source":
                    default += "".join(
                        f"; {user} on {_other_source(user)} {value}"
                        for user, value in others.items()
                        if value != values[user]
                    )
                span = describe_range(name).replace("a number from ", "").replace("a whole number from ", "")
                lines.append(f"| `{name}` | {default} | {f'{span} {declaration.unit}'.strip()} | {declaration.help} |")
        lines.append("")
    return "\n".join(lines)


def _other_source(preset: str) -> str:
    """Return the source of edges that a preset does not use by default."""
    return BRIGHTNESS if presets()[preset].source == ROOFS else ROOFS


def _on_other_edges(preset: str) -> Settings:
    """Return a preset's default settings on the source of edges that it does not use by default."""
    return make_settings(preset, values={"edge_source": _other_source(preset)})


def _format_value(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value).lower() or "empty"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
