"""The day and night colours. Screens name a role, such as `good` or `dim`, never a colour."""

from functools import cache

from rich.style import Style
from textual.theme import Theme

# `ink` is the text on a `good`, `warn`, `bad` or `accent` ground. `line` and `band` are for
# rules and shaded ranges, not for text.
PALETTES = {
    "night": {
        "back": "#0b0f14", "panel": "#18202b", "line": "#364354", "band": "#1d5038",
        "text": "#e3e8ef", "dim": "#94a1b2", "ink": "#0b0f14", "accent": "#5cb8ff",
        "good": "#4cd68a", "warn": "#ffc247", "bad": "#ff6b6b", "other": "#c9a2ff",
    },
    "day": {
        "back": "#ffffff", "panel": "#e8ecf1", "line": "#b4bdc9", "band": "#b2e3c4",
        "text": "#0b0f14", "dim": "#4d5866", "ink": "#ffffff", "accent": "#0b57c2",
        "good": "#09692f", "warn": "#8f5200", "bad": "#bd1020", "other": "#6a32bd",
    },
}  # fmt: skip


def textual_theme(name: str) -> Theme:
    """Give a palette to Textual's own widgets. A stylesheet also has `$dim` and `$line`."""
    colours = PALETTES[name]
    return Theme(
        name=name,
        dark=name == "night",
        primary=colours["accent"],
        secondary=colours["other"],
        accent=colours["accent"],
        success=colours["good"],
        warning=colours["warn"],
        error=colours["bad"],
        foreground=colours["text"],
        background=colours["back"],
        surface=colours["back"],
        panel=colours["panel"],
        variables={
            "dim": colours["dim"],
            "line": colours["line"],
            "scrollbar": colours["line"],
            "scrollbar-background": colours["back"],
        },
    )


@cache
def rich_style(theme: str, roles: str) -> Style:
    """Turn words such as "bold ink on bad" into a style. The default is "text on back"."""
    colours = PALETTES[theme]
    words = [colours.get(word, word) for word in roles.split()]
    return Style(color=colours["text"], bgcolor=colours["back"]) + Style.parse(" ".join(words))
