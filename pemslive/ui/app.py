"""What all of pemslive's full-screen programs share."""

from pathlib import Path
from typing import TypeVar

from textual import events
from textual.app import App
from textual.binding import Binding

from pemslive.ui.dialogs import Prompt
from pemslive.ui.theme import PALETTES, textual_theme

Outcome = TypeVar("Outcome")

BASE_STYLESHEET = Path(__file__).with_name("base.tcss")


class ThemedApp(App[Outcome]):
    """An app with the day and night themes. To add a stylesheet, list `BASE_STYLESHEET` too."""

    CSS_PATH = [BASE_STYLESHEET]
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False
    BINDINGS = [Binding("t", "switch_theme", "Theme")]

    def __init__(self, theme: str = "night") -> None:
        super().__init__()
        for name in PALETTES:
            self.register_theme(textual_theme(name))
        self.theme = theme
        self.animation_level = "none"

    def on_key(self, key: events.Key) -> None:
        """Keys that follow the one that opens a prompt were already on their way to the page."""
        if isinstance(self.screen, Prompt):
            key.prevent_default()
            self.screen.type_ahead(key)

    def action_switch_theme(self) -> None:
        self.theme = "day" if self.theme == "night" else "night"
