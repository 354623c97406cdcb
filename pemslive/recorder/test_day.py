"""The former name of day_guide."""

from pemslive.recorder.day_guide import Crew, DayGuide

__all__ = ["Crew", "DayGuide"]
