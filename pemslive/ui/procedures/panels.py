"""Drawing the test day: the list of steps, and the one that is chosen or running."""

from collections.abc import Sequence

from pemslive.model.channels import channel
from pemslive.model.link import Frame
from pemslive.model.units import clock_text
from pemslive.procedures.activity import Activity, Trace
from pemslive.procedures.day_state import DayState, Step, StepStatus
from pemslive.ui.bars import draw_progress
from pemslive.ui.canvas import Canvas, wrap
from pemslive.ui.checks import final_look, limits_text, value_text
from pemslive.ui.looks import Look
from pemslive.ui.plot import Series, draw_plot
from pemslive.ui.text import number

STEP_LOOKS: dict[StepStatus, Look] = {
    "todo": Look("○", "to do", "dim"),
    "running": Look("▶", "running", "accent"),
    "done": Look("✓", "done", "good"),
    "warning": Look("▲", "warning", "warn"),
    "failed": Look("✗", "failed", "bad"),
    "stopped": Look("■", "no result", "warn"),
    "skipped": Look("»", "skipped", "warn"),
    "missed": Look("?", "missed", "warn"),
}
_SHORTEST_PLOT = 3
_TALLEST_PLOT = 14
_SHORTEST_TRACE_S = 30


def draw_steps(canvas: Canvas, state: DayState, chosen: str) -> None:
    """List the steps, each with its sign and a word for anything but the usual."""
    canvas = canvas.section("Test day")
    spacing = 2 if canvas.height >= 2 * len(state.steps) else 1
    for index, step in enumerate(state.steps):
        look, row = STEP_LOOKS[step.status], canvas.area(0, index * spacing, height=1)
        if step.id == chosen:
            row.fill("panel").put(0, 0, "›", "bold accent")
        row.put(2, 0, look.sign, f"bold {look.role}")
        is_next = step.id == state.next and step.status == "todo" and not state.running
        word = "next" if is_next else "" if step.status in ("todo", "done") else look.word
        style = "bold" if step.id == chosen else "dim" * (step.status == "todo" and not is_next)
        row.area(4, 0, row.width - 4 - len(word) - bool(word)).line(0, step.title, style)
        row.line(0, word, "bold accent" if is_next else look.role, "right")


def blockers(state: DayState, frame: Frame) -> list[str]:
    """Name what stands in the way of a valid test."""
    found = [
        f"{step.title} ({STEP_LOOKS[step.status].word})" for step in state.steps if step.blocks
    ]
    shown = {check.id for step in state.steps if step.blocks for check in step.checks}
    if frame.result:
        found += [
            f"{check.title} (failed)"
            for check in frame.result.checks
            if check.status == "fail" and check.binding and check.group != "emissions"
            if check.id not in shown
        ]
    elif frame.status.outlook == "lost":
        found.append("The trip (lost)")
    return found


def draw_standing(canvas: Canvas, state: DayState, frame: Frame) -> None:
    """Say what blocks a valid test, or that nothing does."""
    canvas.put(0, 0, "─" * canvas.width, "line")
    canvas = canvas.area(0, 1)
    if found := blockers(state, frame):
        canvas.paragraph(0, f"✗ Blocks a valid test: {', '.join(found)}.", "bold bad")
        return
    warned = [step.title for step in state.steps if step.status == "warning"]
    canvas.line(0, "✓ Nothing so far blocks a valid test.", "good")
    if warned:
        canvas.paragraph(1, f"▲ Look at: {', '.join(warned)}.", "warn")


def draw_step(canvas: Canvas, step: Step, state: DayState, method: str) -> None:
    """Show what a step is doing, or else what it found or is for."""
    remark = f"attempt {step.attempts + (step.id == state.running)}" if step.attempts else ""
    canvas = canvas.section(step.title, remark)
    if step.status == "running" and state.activity:
        _draw_activity(canvas, state.activity)
        return
    look = STEP_LOOKS[step.status]
    y = 0
    if step.status != "todo":
        canvas.put(0, 0, f" {look.label.upper()} ", look.chip)
        y = 1
    y = canvas.paragraph(y, step.text) + 1
    if step.locked and step.status == "todo" and step.locked != step.text:
        y = canvas.paragraph(y, step.locked, "dim") + 1
    elif step.methods and not (step.locked or state.automatic):
        y = canvas.paragraph(y, f"Method: {method or 'the quickest that the rig has'}", "dim") + 1
    _draw_checks(canvas.area(0, y), step)


def _draw_checks(canvas: Canvas, step: Step) -> None:
    checks = sorted(step.checks, key=lambda check: (not check.binding, check.status == "pass"))
    checks = [check for check in checks if check.value is not None]
    hidden = len(checks) - canvas.height + 1 if len(checks) > canvas.height else 0
    limits_width = max((len(limits_text(check)) for check in checks), default=0)
    title_width = min(canvas.width - limits_width - 12, 34)
    for y, check in enumerate(checks[: len(checks) - hidden]):
        look = final_look(check)
        canvas.put(0, y, look.sign, f"bold {look.role}")
        canvas.area(2, y, title_width).line(0, check.title, "" if check.binding else "dim")
        is_answer = check.group == "declared" and not check.unit
        value = ("yes" if check.value else "no") if is_answer else value_text(check)
        canvas.area(2 + title_width, y, 8).line(0, value, "bold", "right")
        canvas.put(12 + title_width, y, "" if is_answer else limits_text(check), "dim")
    if hidden:
        canvas.line(canvas.height - 1, f"and {hidden} more, in the report", "dim")


def _draw_activity(canvas: Canvas, activity: Activity) -> None:
    if question := activity.question:
        lines = wrap(question.text, canvas.width - 2)
        box = canvas.area(0, 1, height=len(lines) + 2).fill("panel")
        box.area(1, 1, canvas.width - 2).paragraph(0, question.text, "bold")
        action = "Then press Enter." if question.unit is None else "Press Enter to type it."
        canvas.line(len(lines) + 4, action, "bold accent")
        return
    y = canvas.paragraph(0, activity.text, "bold")
    draw_progress(canvas.area(0, y, height=1), activity.fraction)
    _draw_traces(canvas.area(0, y + 2), [trace for trace in activity.traces if trace.values])


def _draw_traces(canvas: Canvas, traces: Sequence[Trace]) -> None:
    if not traces:
        return
    height = min(canvas.height // len(traces), _TALLEST_PLOT)
    for index, trace in enumerate(traces):
        area, known = canvas.area(0, index * height, height=height), channel(trace.channel)
        end = area.put(0, 0, f"{known.label} ", "accent")
        end = area.put(end, 0, f"{number(trace.values[-1])} {known.unit}", "bold")
        if trace.target is not None:
            area.put(end, 0, f"  should be {number(trace.target)}", "dim")
        if height < _SHORTEST_PLOT:
            continue
        span_s = (0.0, max(trace.times_s[-1], _SHORTEST_TRACE_S))
        lines = [Series(trace.values, trace.times_s)]
        if trace.target is not None:
            lines.insert(0, Series([trace.target] * 2, span_s, "dim", dotted=True))
        tall = height > 2 * _SHORTEST_PLOT
        plot = area.area(0, 1, height=height - 1 - tall)
        draw_plot(plot, lines, x_span=span_s, x_label=clock_text if tall else None)
