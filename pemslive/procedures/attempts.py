"""Attempts in a session: what each puts on record, and which one stands."""

from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from pemslive.journal.contents import Contents
from pemslive.journal.records import Attempt, utc_now
from pemslive.model.result import Check, CheckStatus
from pemslive.procedures.job import Job
from pemslive.procedures.outcome import Outcome
from pemslive.procedures.perform import TYPED_NOTE
from pemslive.procedures.zero_span import AGAINST_BOTTLE

WORDS = {"pass": "passed", "fail": "failed", "not_evaluated": "gave no result"}
_FOUND = {"pass": "Passed", "fail": "Failed", "not_evaluated": "No result"}
_LATE = "Made after the drive, so it does not show the state before the test."
LEAKED = "The test was driven after a failed leak check, and that result stands."


class History(NamedTuple):
    """What a session holds of one step."""

    # What each attempt found, in a sentence or two.
    texts: tuple[str, ...] = ()
    # The attempt that counts, and the latest, which may have ended early or been a skip.
    standing: Outcome | None = None
    latest: Outcome | None = None
    skipped: bool = False

    @property
    def attempts(self) -> int:
        return len(self.texts)


def attempt_of(step: str, title: str, outcome: Outcome, time_s: float | None = None) -> Attempt:
    """Return the record of an attempt.

    One that ended early leaves an earlier result standing, unless it changed the adjustment.
    """
    stands = bool(outcome.checks) or outcome.adjusted or outcome.status != "not_evaluated"
    typed = " (typed)" if outcome.typed and outcome.checks else ""
    data = msgspec.to_builtins(replace(outcome, calibrations={}))
    return Attempt(
        step if stands else f"{step} unfinished",
        utc_now(),
        f"{title} {WORDS[outcome.status]}{typed}. {outcome.message.removeprefix(f'{title}: ')}",
        time_s,
        [check for check in outcome.checks if _is_kept(check)],
        outcome.calibrations,
        {"step": step, **{key: value for key, value in data.items() if value}},
    )


def attempt_at(job: Job, title: str, outcome: Outcome, time_s: float | None = None) -> Attempt:
    """Return the record of a check. One of some gases leaves the others' results standing."""
    attempt = attempt_of(job.step, title, outcome, time_s)
    if outcome.typed and len(attempt.checks) < len(outcome.checks):
        mark = _remark(job, "typed", "not_applicable", f"{title}: typed", TYPED_NOTE)
        attempt = replace(attempt, checks=[*attempt.checks, replace(mark, binding=False)])
    only = job.gases or (sorted(outcome.calibrations) if outcome.typed else ())
    named = only and job.check == "zero-span"
    return replace(attempt, name=" ".join((attempt.name, *only))) if named else attempt


def made_late(attempt: Attempt, job: Job, contents: Contents) -> Attempt:
    """Keep a pre-test check that was made after the drive from passing for one made before it."""
    text = f"{attempt.text} {_LATE}"
    if history(contents, job.step).standing:
        return _set_aside(attempt, job, text)
    doubt = _remark(job, "timing", "not_evaluated", "Check made before the test", _LATE)
    return replace(attempt, text=text, checks=[*attempt.checks, doubt] if attempt.checks else [])


def leak_after_drive(attempt: Attempt, job: Job, contents: Contents) -> Attempt:
    """Keep a line that was tightened after the drive from making good a test driven with a leak."""
    found = next((each.data for each in contents.standing_attempts() if each.name == job.step), {})
    if found.get("status") == "fail" and not found.get("after_drive"):
        return _set_aside(attempt, job, f"{attempt.text} {LEAKED}")
    return replace(attempt, data=attempt.data | {"after_drive": True})


def _set_aside(attempt: Attempt, job: Job, text: str) -> Attempt:
    name = f"{job.step} late"
    return Attempt(name, attempt.utc, text, attempt.time_s, data=attempt.data | {"step": name})


def skip_of(step: str, title: str, reason: str, time_s: float) -> Attempt:
    """Return the record of a skipped step. It takes back no result."""
    data = {"step": step, "status": "not_evaluated", "message": reason, "skipped": True}
    return Attempt(f"{step} skipped", utc_now(), f"{title} skipped: {reason}", time_s, data=data)


def withdrawals(contents: Contents, time_s: float) -> list[Attempt]:
    """Return records that take back the post-test checks made so far, as the car drives on."""
    text = "A check for after the test was made before the drive ended. It must be made again."
    return [
        Attempt(each.name, utc_now(), text, time_s, data={"step": step, "withdrawn": True})
        for each in contents.standing_attempts()
        if (step := each.data.get("step", "")).endswith(".post")
        and (each.checks or each.calibrations)
    ]


def history(contents: Contents, step: str) -> History:
    """Return what is on record of a step."""
    found = History()
    for attempt in contents.attempts:
        if attempt.data.get("step") != step:
            continue
        if attempt.data.get("withdrawn"):
            found = History(found.texts)
            continue
        try:
            outcome = msgspec.convert(attempt.data, Outcome)
        except msgspec.ValidationError:
            continue
        skipped = bool(attempt.data.get("skipped"))
        stands = not skipped and "unfinished" not in attempt.name.split()
        word = "Skipped" if skipped else _FOUND[outcome.status]
        texts = (*found.texts, f"{word}: {outcome.message}")
        found = History(texts, outcome if stands else found.standing, outcome, skipped)
    return found


def _remark(job: Job, stem: str, status: CheckStatus, title: str, note: str) -> Check:
    check_id = f"{stem}.{job.step.replace('-', '_')}"
    return Check(check_id, "instruments", status, None, None, None, "", "", title=title, note=note)


def _is_kept(check: Check) -> bool:
    """Drift is judged anew from the responses, under whichever rule set evaluates the session.

    Only a failure against the bottle has no responses from before the test to be judged from.
    """
    return not check.id.startswith("drift.") or AGAINST_BOTTLE in check.note
