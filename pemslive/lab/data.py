"""The laboratory's shipped tables and limits."""

from functools import cache
from importlib.resources import files
from typing import Literal, NamedTuple, TypeVar

from pemslive.model.settings import Settings, parse_document

T = TypeVar("T")
TestFuel = Literal["petrol", "diesel", "lpg", "cng"]

FOLDER = files("pemslive.config") / "lab"


class LoadClass(NamedTuple):
    """One row of Annex 4, Table 3."""

    inertia_kg: float
    power_kw: float
    load_n: float
    a_n: float
    b_n_per_kmh2: float
    up_to_kg: float | None = None


class FuelFigures(Settings, frozen=True):
    """What the Type I calculation takes from the fuel."""

    thc_density_g_l: float
    exhaust_co2_pct: float


class Tables(Settings, frozen=True):
    """config/lab/tables.toml."""

    load_classes: tuple[LoadClass, ...]
    student_t: dict[int, float]
    rolling_share: tuple[tuple[float, float, float], ...]
    density_g_l: dict[str, float]
    fuels: dict[TestFuel, FuelFigures]


def shipped(name: str, kind: type[T]) -> T:
    """Read a TOML file under config/lab."""
    return parse_document(FOLDER.joinpath(*name.split("/")).read_text("utf-8"), name).convert(kind)


@cache
def tables() -> Tables:
    """Return the tables of UN Regulation No. 83, Annex 4."""
    return shipped("tables.toml", Tables)
