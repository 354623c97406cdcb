"""The `[lab]` table of a rule set: how closely a PEMS must agree with the laboratory."""

from typing import Literal

from pemslive.model.settings import NonNegative, Positive, Settings

ValidatedGas = Literal["co2", "co", "nox", "thc", "ch4", "nmhc", "pn"]


class Agreement(Settings, frozen=True):
    """A tolerance: the larger of an amount, in the result's unit, and a share of the reference."""

    absolute: NonNegative
    relative_pct: NonNegative
    # A validation without this pollutant is incomplete.
    required: bool = False


class ValidationRules(Settings, frozen=True):
    """The comparison of a PEMS with the laboratory's bags over one cycle."""

    clause: str
    # Applies only where the ECU gives the vehicle's speed.
    distance_m: Positive
    tolerance: dict[ValidatedGas, Agreement]
    # The pollutants of `tolerance` that this rule set compares.
    compared: tuple[ValidatedGas, ...]


class FlowValidationRules(Settings, frozen=True):
    """The regression of a non-traceable exhaust flow on a reference."""

    clause: str
    exclude_below_pct: NonNegative
    intercept_kg_h: Positive
    slope_deviation: Positive
    see_pct: Positive
    r2: Positive


class LabRules(Settings, frozen=True):
    """The laboratory limits that differ between rule sets."""

    validation: ValidationRules | None = None
    flow_validation: FlowValidationRules | None = None
