"""The bar that shows the keys which work at this moment. A click or a touch presses one."""

from rich.cells import cell_len
from textual import events

from pemslive.ui.canvas import Canvas, Panel

_KEY_NAMES = {"escape": "esc", "enter": "enter"}


class KeyBar(Panel):
    """Lists the shown bindings of the focused widget, the screen and the app, on as many rows as
    they need. Call `refresh_bindings()` when `check_action` would answer differently."""

    DEFAULT_CSS = "KeyBar { dock: bottom; height: 1; }"

    # The column, row, key, key name and description of each entry.
    _entries: list[tuple[int, int, str, str, str]] = []

    def on_mount(self) -> None:
        self.screen.bindings_updated_signal.subscribe(self, lambda _: self._arrange())

    def on_resize(self) -> None:
        self._arrange()

    def _arrange(self) -> None:
        self._entries = []
        x, y = 0, 0
        shown = {
            active.binding.action: active.binding
            for active in reversed(self.screen.active_bindings.values())
            if active.binding.show and active.enabled
        }
        for active in self.screen.active_bindings.values():
            binding = active.binding
            if shown.get(binding.action) is not binding:
                continue
            name = binding.key_display or _KEY_NAMES.get(binding.key)
            name = name or self.app.get_key_display(binding)
            length = cell_len(name + binding.description) + 3
            if x and x + length - 1 > self.size.width:
                x, y = 0, y + 1
            self._entries.append((x, y, binding.key, name, binding.description))
            x += length
        if self.size.width:
            self.styles.height = y + 1
        self.redraw()

    def draw(self, canvas: Canvas) -> None:
        canvas.fill("panel")
        for x, y, _, name, description in self._entries:
            end = canvas.put(x + 1, y, name, "bold accent")
            canvas.put(end + 1, y, description)

    def on_click(self, click: events.Click) -> None:
        keys = [key for x, y, key, *_ in self._entries if y == click.y and x <= click.x]
        if keys:
            self.app.simulate_key(keys[-1])
