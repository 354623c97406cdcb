"""Driving Textual apps in tests: their text, their snapshots and their pictures.

A snapshot is the screen's characters, so it does not change with Textual's patch version.
UPDATE_SNAPSHOTS=1 rewrites them, and PICTURES=FOLDER also saves each one as a PNG.
"""

import asyncio
import functools
import os
import time
from pathlib import Path

SMALL = (80, 24)
LARGE = (160, 50)


def in_event_loop(test):
    """Let pytest run an `async def` test."""

    @functools.wraps(test)
    def run(*args, **kwargs):
        asyncio.run(test(*args, **kwargs))

    return run


def screen_segments(app):
    """Return each row of the screen as rich segments, dialogs included."""
    with app._context():
        update = app.screen._compositor.render_update(
            full=True, screen_stack=app._background_screens
        )
    return [[segment for strip in row for segment in strip] for row in update.strips]


def screen_text(app):
    rows = ("".join(segment.text for segment in row) for row in screen_segments(app))
    return "".join(row.rstrip() + "\n" for row in rows)


async def until(pilot, condition, timeout_s=60):
    """Wait until a function returns true, or until a text is on the screen."""
    met = condition if callable(condition) else lambda: condition in screen_text(pilot.app)
    deadline = time.monotonic() + timeout_s
    while not met():
        assert time.monotonic() < deadline, f"never saw {condition!r}:\n{screen_text(pilot.app)}"
        await pilot.pause(0.02)
    await pilot.pause(0)


async def assert_snapshot(pilot, path):
    """Wait until the screen is the one stored at `path`, a text file."""
    path = Path(path)
    if os.environ.get("UPDATE_SNAPSHOTS"):
        await pilot.pause(0.5)
        path.parent.mkdir(exist_ok=True)
        path.write_text(screen_text(pilot.app), encoding="utf-8")
    expected = path.read_text(encoding="utf-8")
    deadline = time.monotonic() + 10
    while screen_text(pilot.app) != expected and time.monotonic() < deadline:
        await pilot.pause(0.05)
    if folder := os.environ.get("PICTURES"):
        save_picture(pilot.app, Path(folder, path.name).with_suffix(".png"))
    assert screen_text(pilot.app) == expected


def save_picture(app, path):
    from tests.support.picture import draw_screen

    draw_screen(screen_segments(app), path)
