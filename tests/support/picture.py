"""A terminal's screen as a PNG, cell by cell. Needs Pillow and the DejaVu fonts.

tmux capture-pane -p -e -N | python -m tests.support.picture screen.png
"""

import sys
from functools import cache
from pathlib import Path

from PIL import Image, ImageDraw, ImageFont
from rich.cells import cell_len
from rich.console import Console
from rich.style import Style
from rich.text import Text

WIDTH, HEIGHT, FONT_SIZE, BASELINE = 10, 20, 16, 15
# Terminals draw blocks, lines and Braille themselves, so that they join up.
# Blocks: left, top, right and bottom in eighths of the cell.
BLOCKS = {"▀": (0, 0, 8, 4), "▐": (4, 0, 8, 8), "▔": (0, 0, 8, 1), "▕": (7, 0, 8, 8)}
BLOCKS |= {sign: (0, 7 - n, 8, 8) for n, sign in enumerate("▁▂▃▄▅▆▇█")}
BLOCKS |= {sign: (0, 0, n + 1, 8) for n, sign in enumerate("▏▎▍▌▋▊▉")}
# Lines: the weight of the arms to the left, right, top and bottom.
LINES = {
    "─": "1100", "━": "3300", "│": "0011", "┃": "0033", "├": "0111", "┤": "1011", "┌": "0101",
    "┐": "1001", "└": "0110", "┘": "1010", "┏": "0303", "┓": "3003", "┗": "0330", "┛": "3030",
    "┬": "1101", "┴": "1110", "┼": "1111",
}  # fmt: skip
BRAILLE_DOTS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)]


@cache
def _font(bold):
    return ImageFont.truetype(f"DejaVuSansMono{'-Bold' * bold}.ttf", FONT_SIZE)


@cache
def _mask(sign, bold):
    mask = Image.new("L", (WIDTH * max(cell_len(sign), 1), HEIGHT))
    pen = ImageDraw.Draw(mask)
    if sign in BLOCKS:
        sizes = (WIDTH, HEIGHT, WIDTH, HEIGHT)
        mask.paste(255, [round(n * size / 8) for n, size in zip(BLOCKS[sign], sizes, strict=True)])
    elif sign in LINES:
        x, y = WIDTH // 2, HEIGHT // 2
        ends = [(0, y), (WIDTH, y), (x, 0), (x, HEIGHT)]
        for weight, end in zip(map(int, LINES[sign]), ends, strict=True):
            if weight:
                pen.line([(x, y), end], 255, weight)
    elif "\u2800" <= sign <= "\u28ff":
        for bit, (x, y) in enumerate(BRAILLE_DOTS):
            if ord(sign) >> bit & 1:
                mask.paste(255, (x * 5 + 1, y * 5 + 1, x * 5 + 4, y * 5 + 4))
    else:
        pen.text((0, BASELINE), sign, 255, _font(bold), anchor="ls")
    return mask


def draw_screen(rows, path):
    """Save rows of rich segments."""
    columns = max(sum(segment.cell_length for segment in row) for row in rows)
    image = Image.new("RGB", (columns * WIDTH, len(rows) * HEIGHT))
    for y, row in enumerate(rows):
        x = 0
        for segment in row:
            style = segment.style or Style()
            ink = tuple(style.color.get_truecolor()) if style.color else (220, 220, 220)
            ground = tuple(style.bgcolor.get_truecolor()) if style.bgcolor else (0, 0, 0)
            if style.reverse:
                ink, ground = ground, ink
            right = x + segment.cell_length * WIDTH
            image.paste(ground, (x, y * HEIGHT, right, (y + 1) * HEIGHT))
            for sign in segment.text:
                image.paste(ink, (x, y * HEIGHT), _mask(sign, bool(style.bold)))
                x += cell_len(sign) * WIDTH
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    image.quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def draw_capture(capture, path):
    """Save text with colour sequences, such as tmux captures."""
    console = Console()
    lines = Text.from_ansi(capture.rstrip("\n")).split("\n", allow_blank=True)
    draw_screen([list(line.render(console)) for line in lines], path)


if __name__ == "__main__":
    draw_capture(sys.stdin.read(), sys.argv[1])
