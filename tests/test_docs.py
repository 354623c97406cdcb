"""The manual's links, commands and flags exist."""

import re
from pathlib import Path

import click
import pytest

from pemslive.cli.main import COMMANDS, cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


@every_page
def test_examples_use_real_commands_and_flags(page):
    for line in re.findall(r"(?:^|`|\$ |/)pemslive ([a-z][^`|#\n]*)", text_of(page), re.MULTILINE):
        words, command, context = line.split(), cli, click.Context(cli)
        if words[0] not in COMMANDS:
            continue
        while isinstance(command, click.Group) and words and words[0][0].islower():
            command = command.get_command(context, words.pop(0))
            assert command, line
        below = command.list_commands(context) if isinstance(command, click.Group) else []
        meant = [command, *(command.get_command(context, name) for name in below)]
        flags = {f for each in meant for option in each.get_params(context) for f in option.opts}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", line)) <= flags, line


def test_every_command_is_in_the_list():
    listed = text_of(ROOT / "docs" / "commands.md")
    assert [name for name in COMMANDS if f"`{name}" not in listed] == []
