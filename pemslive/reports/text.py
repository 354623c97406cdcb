"""A result as readable text: the verdict, then what failed, what is open, and the figures."""

from collections.abc import Iterable, Iterator

from rich import box
from rich.console import Console, Group, RenderableType
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from pemslive.model.result import Check, Result
from pemslive.model.text import printable
from pemslive.reports import tables, wording

_STYLES = {
    "pass": "green", "valid": "green", "fail": "red", "invalid": "red",
    "not_evaluated": "yellow", "incomplete": "yellow", "not_applicable": "dim",
}  # fmt: skip
_PIPE_WIDTH = 120


def plain(text: str, style: str = "") -> Text:
    """Return text that neither rich nor the terminal reads as a command."""
    return Text(printable(text), style=style)


def print_text(*renderables: RenderableType) -> None:
    """Write to stdout, in colour on a terminal, without blanks at the ends of lines."""
    console = Console(highlight=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    with console.capture() as capture:
        console.print(*renderables)
    console.file.write("".join(f"{line.rstrip()}\n" for line in capture.get().splitlines()))
    console.file.flush()


def text_table(
    head: Iterable[str], rows: Iterable[Iterable[Text]], right: Iterable[int] = ()
) -> Table:
    """Lay rows out under a heading. `right` lists the columns of figures."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    figures = set(right)
    for index, title in enumerate(head):
        table.add_column(
            plain(title), justify="right" if index in figures else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*row)
    return table


def checks_table(checks: Iterable[Check]) -> Table:
    """List checks with their values, limits and clauses."""
    rows = [
        [
            Text(wording.STATUS_WORDS[check.status], _STYLES[check.status]),
            plain((check.title or check.id) + ("" if check.binding else " (not binding)")),
            plain(wording.value_text(check)),
            plain(wording.limits_text(check)),
            plain(check.clause, "dim"),
        ]
        for check in checks
    ]
    table = text_table(["", "Check", "Value", "Allowed", "Clause"], rows, right=[2])
    table.columns[0].no_wrap = True
    return table


def result_text(result: Result, every_check: bool = False) -> RenderableType:
    """Explain a result."""
    blocks = [_verdicts(result), *_findings(result), *_figures(result)]
    if every_check:
        blocks.append(checks_table(c for c in result.checks if c.status != "not_applicable"))
    if notes := wording.notes(result):
        blocks.append(Group(Text("Notes", "bold"), *(_indented(plain(n, "dim")) for n in notes)))
    return Group(*(Padding(block, (index > 0, 0, 0, 0)) for index, block in enumerate(blocks)))


def status_text(word: str, status: str) -> Text:
    """Colour a word by a check's status or a verdict."""
    return plain(word, _STYLES[status])


def _verdicts(result: Result) -> RenderableType:
    line = Text(style="bold")
    for label, verdict in (("Trip", result.trip_verdict), ("Test", result.test_verdict)):
        line.append(f"{wording.VERDICT_SIGNS[verdict]} {label} {verdict.upper()}", _STYLES[verdict])
        line.append("    ")
    status, words = wording.emissions_outcome(result)
    line.append(f"{wording.STATUS_WORDS[status][0]} Emissions: {words}", _STYLES[status])
    simulated = ", recorded from SIMULATED devices" if result.simulated else ""
    return Group(line, plain(f"{result.source} under {result.rules}{simulated}"))


def _findings(result: Result) -> Iterator[RenderableType]:
    for heading, checks in wording.findings(result).items():
        lines: list[RenderableType] = [Text(heading, "bold")]
        for check in checks:
            title = plain(f"✗ {check.title or check.id}: ", "red" if check.binding else "yellow")
            lines.append(_indented(Text.assemble(title, plain(wording.breach_text(check)))))
            lines.append(_indented(plain(f"{check.clause} [{check.id}]. {check.note}", "dim"), 4))
        yield Group(*lines)
    if needs := wording.open_points(result):
        lines = [Text("Not evaluated", "bold")]
        for note, titles in needs.items():
            subject = plain(f"? {'; '.join(titles)}. ", "yellow")
            lines.append(_indented(Text.assemble(subject, plain(note))))
        yield Group(*lines)


def _figures(result: Result) -> Iterator[RenderableType]:
    for title, head, rows in (
        tables.trip_table(result),
        tables.dynamics_table(result),
        tables.amounts_table("Emissions as measured", result.emissions),
        tables.windows_table(result),
        tables.amounts_table("Final result", result.final),
    ):
        if rows:
            cells = [[plain(row[0].ljust(22)), *map(plain, row[1:])] for row in rows]
            titles = [title, *(each.rjust(10) for each in head)]
            yield text_table(titles, cells, right=range(1, len(titles)))
    elevation = result.elevation
    if elevation.gain_m_per_100km is not None:
        yield Text(
            f"Elevation gain {elevation.gain_m_per_100km:.0f} m/100 km, "
            f"urban {wording.fixed(elevation.urban_gain_m_per_100km, 0)} m/100 km"
        )


def _indented(text: Text, columns: int = 2) -> Padding:
    return Padding(text, (0, 0, 0, columns))
