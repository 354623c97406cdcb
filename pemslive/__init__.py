"""Record, coach and evaluate Real Driving Emissions tests.

The names in `__all__` are the public API. Each loads on first use, so commands start quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pemslive.version import VERSION

if TYPE_CHECKING:
    from pemslive.api import (
        Check,
        Evaluation,
        InputError,
        Result,
        RuleSet,
        Trip,
        Vehicle,
        Windows,
        evaluate,
        load_rules,
        load_vehicle,
        read_trip,
        trip_from_columns,
        write_report,
    )

__version__ = VERSION
__all__ = [
    "Check",
    "Evaluation",
    "InputError",
    "Result",
    "RuleSet",
    "Trip",
    "Vehicle",
    "Windows",
    "evaluate",
    "load_rules",
    "load_vehicle",
    "read_trip",
    "trip_from_columns",
    "write_report",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in __all__:
            raise AttributeError(f"module 'pemslive' has no attribute '{name}'")
        return getattr(import_module("pemslive.api"), name)

    def __dir__():
        return [*__all__, "__version__"]
