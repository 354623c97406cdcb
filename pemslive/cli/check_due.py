"""pemslive check due"""

from datetime import date

import click

from pemslive.cli.options import EXIT_FAILED, print_json
from pemslive.cli.recording import DEMO_RIG
from pemslive.drivers import clock
from pemslive.drivers.rig import Rig, load_rig
from pemslive.procedures.job import short_name
from pemslive.procedures.register import LAPSED, dues, read_entries, register_path
from pemslive.rules.load import load_rules
from pemslive.ui.text import plain

_WORDS = {
    "ok": "✓ in date",
    "due_soon": "▲ due soon",
    "overdue": "✗ overdue",
    "failed": "✗ failed",
    "none": "? none on record",
}


def show_dues(rig_name: str | None, rules_name: str | None, *, as_json: bool) -> None:
    """Print where each verification stands."""
    rules = load_rules(rules_name) if rules_name else load_rules()
    rig = None
    if rig_name is not None:
        rig = clock.run(_demo_rig()) if rig_name == DEMO_RIG else load_rig(rig_name)
    found = dues(read_entries(), rules.procedures, date.today(), rig)
    statuses = {each.status for each in found}
    failed = not statuses.isdisjoint(LAPSED)
    if as_json:
        unknown = not found or "none" in statuses
        status = "fail" if failed else "not_evaluated" if unknown else "pass"
        print_json({"check": "due", "status": status, "verifications": found})
    elif found:
        rows = [("Instrument", "Channel", "Check", "Last", "Due", "")] + [
            (
                plain(each.instrument) + " (simulated)" * each.simulated,
                short_name(each.channel),
                each.check,
                str(each.last or "–"),
                str(each.due or "–"),
                _WORDS[each.status],
            )
            for each in found
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo(plain("  ".join(map(str.ljust, row, widths))).rstrip())
    else:
        click.echo(f"No verification is on record in {register_path()}.")
    if failed:
        raise SystemExit(EXIT_FAILED)


async def _demo_rig() -> Rig:
    from pemslive.simulators.rig import SimulatedRig

    async with SimulatedRig() as simulation:
        return simulation.rig
