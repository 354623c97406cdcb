"""The day and night colours. Screens name a role, such as `good` or `dim`, never a colour."""

from functools import cache
from itertools import pairwise

from rich.style import Style
from textual.theme import Theme

# `ink` is the text on a `good`, `warn`, `bad` or `accent` ground. `line`, `range` and `band` are
# for rules, allowed ranges and shading, not for text.
PALETTES = {
    "night": {
        "back": "#0b0f14", "panel": "#18202b", "line": "#364354", "band": "#143826",
        "text": "#e3e8ef", "dim": "#94a1b2", "ink": "#0b0f14", "accent": "#5cb8ff",
        "good": "#4cd68a", "warn": "#ffc247", "bad": "#ff6b6b", "other": "#c9a2ff",
        "range": "#2c7a51",
    },
    "day": {
        "back": "#ffffff", "panel": "#e8ecf1", "line": "#b4bdc9", "band": "#cdeed9",
        "text": "#0b0f14", "dim": "#4d5866", "ink": "#0b0f14", "accent": "#0b57c2",
        "good": "#09692f", "warn": "#a04e00", "bad": "#bd1020", "other": "#6a32bd",
        "range": "#5fb583",
    },
}  # fmt: skip
# As grounds these are bright by day too, since amber must not turn into brown.
_SIGNALS = ("accent", "good", "warn", "bad", "other")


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
    words = [
        PALETTES["night"][word] if before == "on" and word in _SIGNALS else colours.get(word, word)
        for before, word in pairwise(["", *roles.split()])
    ]
    return Style(color=colours["text"], bgcolor=colours["back"]) + Style.parse(" ".join(words))
