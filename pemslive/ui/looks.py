"""How each state is shown. It has a sign and a word, so that no meaning rests on colour."""

from typing import NamedTuple

from pemslive.model.link import DeviceState
from pemslive.model.result import CheckStatus, Verdict
from pemslive.model.status import Outlook, Severity


class Look(NamedTuple):
    """A state's sign, its name and its role in the palette."""

    sign: str
    word: str
    role: str

    @property
    def label(self) -> str:
        return f"{self.sign} {self.word}"

    @property
    def chip(self) -> str:
        """The style of text on a ground of this colour."""
        return f"bold ink on {self.role}"


OUTLOOKS: dict[Outlook, Look] = {
    "on_track": Look("✓", "ON TRACK", "good"),
    "at_risk": Look("▲", "AT RISK", "warn"),
    "lost": Look("✗", "LOST", "bad"),
    "complete": Look("■", "COMPLETE", "accent"),
}
VERDICTS: dict[Verdict, Look] = {
    "valid": Look("✓", "VALID", "good"),
    "invalid": Look("✗", "INVALID", "bad"),
    "incomplete": Look("▲", "INCOMPLETE", "warn"),
}
CHECK_LOOKS: dict[CheckStatus, Look] = {
    "pass": Look("✓", "met", "good"),
    "fail": Look("✗", "failed", "bad"),
    "not_evaluated": Look("?", "no data", "dim"),
    "not_applicable": Look("·", "not applicable", "dim"),
}
# While driving, most rules are unmet only because the trip is not over.
OPEN = Look("○", "open", "accent")
AT_RISK = Look("▲", "at risk", "warn")
NOT_BINDING = Look("!", "not binding", "warn")
SEVERITIES: dict[Severity, Look] = {
    "info": Look("·", "NOTE", "accent"),
    "warning": Look("▲", "WARNING", "warn"),
    "critical": Look("✗", "CRITICAL", "bad"),
}
DEVICE_STATES: dict[DeviceState, Look] = {
    "connecting": Look("○", "connecting", "accent"),
    "ok": Look("✓", "ok", "good"),
    "silent": Look("▲", "silent", "warn"),
    "fault": Look("✗", "fault", "bad"),
    "offline": Look("✗", "offline", "bad"),
}
