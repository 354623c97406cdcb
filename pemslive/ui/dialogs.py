"""Questions to the crew. Pass one to `app.push_screen` with a function that takes the answer."""

from rich.text import Text
from textual.app import ComposeResult
from textual.binding import Binding
from textual.containers import Vertical
from textual.screen import ModalScreen
from textual.widgets import Input, Static

from pemslive.ui.keys import KeyBar
from pemslive.ui.text import plain

_LONGEST_ANSWER = 200


class Confirm(ModalScreen[bool]):
    """Asks for `y`. Enter does nothing, so that a key pressed twice confirms nothing."""

    DEFAULT_CLASSES = "dialog"
    BINDINGS = [
        Binding("y,Y", "dismiss(True)", "Yes"),
        Binding("n,N,escape", "dismiss(False)", "No"),
    ]

    def __init__(self, question: str, detail: str = "") -> None:
        super().__init__()
        self._question, self._detail = question, detail

    def compose(self) -> ComposeResult:
        with Vertical(classes="grave"):
            yield Static(Text(plain(self._question)), classes="question")
            if self._detail:
                yield Static(Text(plain(self._detail)))
            yield KeyBar()


class Prompt(ModalScreen[str | None]):
    """Asks for a line of text. Escape answers None."""

    DEFAULT_CLASSES = "dialog"
    BINDINGS = [
        Binding("enter", "answer", "OK", priority=True),
        Binding("escape", "dismiss(None)", "Cancel"),
    ]

    def __init__(self, question: str, hint: str = "", value: str = "") -> None:
        super().__init__()
        self._question, self._hint, self._value = question, hint, value

    def compose(self) -> ComposeResult:
        with Vertical():
            yield Static(Text(plain(self._question)), classes="question")
            if self._hint:
                yield Static(Text(plain(self._hint)))
            field = Input(plain(self._value), max_length=_LONGEST_ANSWER, compact=True)
            field.cursor_blink = False
            yield field
            yield KeyBar()

    def action_answer(self) -> None:
        self.dismiss(plain(self.query_one(Input).value).strip())
