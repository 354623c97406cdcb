"""How the test day, MQTT and the driver's aid take part in a recording."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar

from pemslive.model.channels import Reading
from pemslive.model.link import Command, Frame

if TYPE_CHECKING:
    from pemslive.recorder.recorder import Recorder


class Extension:
    """Override what you need. Every method is called on the recorder's loop, and must not block.

    An exception from any of them becomes an event, and the recording goes on.
    """

    # The key of `state` in `Frame.extensions`, and the prefix of this extension's commands.
    name: ClassVar[str]

    async def run(self, recorder: "Recorder") -> None:
        """Work beside the recording, as a task that is cancelled while the devices still run."""

    def on_readings(self, device: str, time_s: float, readings: Sequence[Reading]) -> None:
        """Take plausible readings at the device's own rate. NaN means that it has no value."""

    def on_second(self, frame: Frame) -> None:
        """Take one second, which is in the journal by now."""

    def on_command(self, action: str, command: Command) -> None:
        """Obey the command `NAME.ACTION`. Raise InputError to refuse it with a message."""

    def state(self) -> object:
        """Return what dashboards should see, in any form that msgspec encodes, or None."""
        return None

    def ready_to_drive(self) -> bool:
        """Tell whether a simulated car may set off."""
        return True

    def keeps_recording(self) -> bool:
        """Tell whether the recording must go on although the simulated trip is over."""
        return False

    def close(self, frame: Frame) -> None:
        """Take the last frame, with the result. The journal is sealed, so this one may block."""
