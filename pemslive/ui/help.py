"""The page of keys and signs."""

from textual.app import ComposeResult
from textual.binding import Binding
from textual.screen import ModalScreen

from pemslive.ui.canvas import Canvas
from pemslive.ui.keys import KeyBar
from pemslive.ui.scroll import RowPainter, ScrollPanel, heading_row

_TOPICS = {
    "Keys": [
        ("1 2 3 4", "Driver, co-pilot, devices and result views"),
        ("← →  ↑ ↓", "Turn the co-pilot's pages, and scroll"),
        ("m", "Set a marker, with a note"),
        ("s  a  t", "Mute or unmute; say the instruction again; day or night colours"),
        ("b  e", "Begin the test by hand; end the test, then the recording. Both ask"),
        ("q", "Leave the dashboard"),
        ("space + -", "In a replay: pause, faster, slower"),
        ("g  ,  .", "In a replay: go to a time, a minute back, a minute on"),
    ],
    "Signs": [
        ("✓ ○ ▲ ✗", "A rule is met, still open, at risk or failed"),
        ("!  ?  ~", "Unmet but not binding; no data; a provisional figure"),
        ("├━━┤ ● ◇", "The allowed range, the figure now, and where it is heading"),
    ],
}


def _entry(keys: str, meaning: str) -> RowPainter:
    def paint(row: Canvas) -> None:
        row.put(0, 0, keys, "bold accent")
        row.area(11, 0).line(0, meaning)

    return paint


class _Topics(ScrollPanel):
    DEFAULT_CSS = "_Topics { height: 15; }"

    def draw(self, canvas: Canvas) -> None:
        rows = []
        for title, entries in _TOPICS.items():
            rows += [heading_row(title), *(_entry(*entry) for entry in entries)]
        self.draw_rows(canvas.fill("panel").area(1, 0, canvas.width - 2), rows)


class Help(ModalScreen[None]):
    DEFAULT_CLASSES = "dialog"
    BINDINGS = [Binding("escape,question_mark,q,enter", "dismiss", "Close")]

    def compose(self) -> ComposeResult:
        yield _Topics()
        yield KeyBar()
