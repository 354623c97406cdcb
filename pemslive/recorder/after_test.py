"""What is done at test end, while the recording goes on."""

import asyncio
from typing import TYPE_CHECKING

from pemslive.model.link import Frame
from pemslive.model.result import Result
from pemslive.recorder.extension import Extension

if TYPE_CHECKING:
    from pemslive.recorder.recorder import Recorder


class AfterTest(Extension):
    """Reads the fault codes before the ignition goes off, and shows the crew a first result."""

    name = "after_test"

    def __init__(self) -> None:
        self.result: Result | None = None
        self._due = asyncio.Event()
        self._after = False

    def on_second(self, frame: Frame) -> None:
        was_after, self._after = self._after, frame.phase == "after"
        if not self._after:
            self.result = None
        elif not was_after:
            self._due.set()

    def refresh(self) -> None:
        """Evaluate again, because a check or a declaration has been added."""
        if self._after:
            self._due.set()

    async def run(self, recorder: "Recorder") -> None:
        while await self._due.wait():
            self._due.clear()
            if self.result is None:
                await recorder.read_fault_codes()
            if recorder.plan.preview:
                # By the next second, all that has been written is in the file.
                await recorder.next_second()
                result = await asyncio.to_thread(recorder.plan.preview, recorder.plan.session)
                self.result = result if self._after else None
