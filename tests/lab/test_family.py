from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pemslive.lab.family import VehicleType, VehicleTypes, assess_family, least_types_to_test
from tests.support.lab import lab

BASE = {
    "authority": "e1", "manufacturer": "M", "propulsion": "ice", "fuels": "petrol",
    "combustion": "four stroke", "cylinders": 4, "block": "in-line", "engine_cm3": 2000,
    "fuelling": "direct", "cooling": "water", "aspiration": "charged", "aftertreatment": "twc+gpf",
    "egr": "none", "power_kw": 100, "reference_mass_kg": 1000, "transmission": "manual",
}  # fmt: skip


def assess(*changes):
    vehicles = (VehicleType(name=f"v{n}", **BASE | change) for n, change in enumerate(changes))
    return assess_family(VehicleTypes(tuple(vehicles)))


def selected(result):
    [family] = result.families
    return [one.name for one in family.selected]


@pytest.mark.parametrize(
    ("types", "least"),
    {1: 1, 2: 2, 4: 2, 5: 3, 7: 3, 8: 4, 10: 4, 11: 5, 20: 5, 21: 6, 49: 8, 50: 8, 60: 9}.items(),
)
def test_least_number_of_types(types, least):
    assert least_types_to_test(types) == least


@pytest.mark.parametrize(
    ("one", "other", "breach"),
    [
        ({}, {"engine_cm3": 1560}, None),
        ({}, {"engine_cm3": 1559}, "engine_volume"),
        ({"engine_cm3": 1400}, {"engine_cm3": 952}, None),
        ({"engine_cm3": 1500}, {"engine_cm3": 1100}, "engine_volume"),
        ({}, {"fuels": "LPG + Petrol"}, None),
        ({}, {"fuels": "diesel"}, "fuels"),
        ({}, {"cylinders": 3}, "cylinders"),
        ({}, {"authority": "e4"}, "authority"),
        ({}, {"aftertreatment": "TWC+twc+gpf", "combustion": "Four  stroke"}, None),
        ({}, {"block": "Inline", "combustion": "four_stroke"}, None),
        ({}, {"aftertreatment": "gpf+twc"}, "aftertreatment"),
    ],
)
def test_what_makes_a_family(one, other, breach):
    result = assess(one, other)
    assert [c.id for c in result.checks if c.status == "fail"] == ([breach] if breach else [])
    assert result.is_family == (breach is None)
    assert len(result.families) == (2 if breach else 1)


def test_the_example():
    [family] = lab("family", "--example")["families"]
    # The only small engine within 5 % of the lowest ratio, the only fourth component, the only
    # automatic gearbox.
    assert [one["name"] for one in family["selected"]] == ["Estate 1.6", "Sport 2.0", "Van 2.0"]


def test_a_vehicle_within_five_per_cent_stands_for_an_extreme():
    dct, high, low = {"transmission": "dct"}, {"power_kw": 200}, {"power_kw": 50}
    assert selected(assess(high, low, dct | {"power_kw": 190})) == ["v1", "v2"]
    assert selected(assess(high, low, dct | {"power_kw": 189})) == ["v0", "v1", "v2"]


def test_types_are_added_up_to_the_least_number():
    assert selected(assess(*[{}] * 5)) == ["v0", "v1", "v2"]
    assert selected(assess(*[{"emission_type": "one"}] * 5)) == ["v0"]


def test_one_emission_type_is_told_that_one_test_may_do():
    one = {"emission_type": "one"}
    assert "(2.4)" in assess(one, one | {"transmission": "dct"}).notes[0]
    assert assess(one, {}).notes == []


def test_incomplete_and_tested_vehicles():
    assert selected(assess({}, {"incomplete": True, "power_kw": 50})) == ["v0"]
    assert selected(assess({"incomplete": True})) == ["v0"]
    assert selected(assess({}, {}, {"tested": True}, {"tested": True})) == ["v2", "v3"]


def test_very_many_requirements_are_still_all_met():
    assert len(selected(assess(*[{"transmission": f"t{n // 2}"} for n in range(120)]))) == 60


VARIANTS = st.fixed_dictionaries({
    "fuels": st.sampled_from(["petrol", "petrol+lpg"]),
    "transmission": st.sampled_from(["manual", "dct", "cvt"]),
    "engine_cm3": st.sampled_from([1600, 1800, 2000]),
    "power_kw": st.sampled_from([80, 83, 100, 146, 150]),
    "aftertreatment": st.sampled_from(["twc+gpf", "twc+twc+gpf"]),
})  # fmt: skip


@given(st.lists(VARIANTS, min_size=1, max_size=8))
def test_the_selection_is_as_small_as_trying_every_one_finds(rows):
    def suffices(chosen):
        def same(extreme, key):
            return extreme(row[key] for row in chosen) / extreme(row[key] for row in rows)

        return (
            all(
                {row[key] for row in chosen} == {row[key] for row in rows}
                for key in ("fuels", "transmission", "aftertreatment")
            )
            and same(max, "engine_cm3") == same(min, "engine_cm3") == 1
            and same(max, "power_kw") >= 0.95
            and same(min, "power_kw") <= 1.05
            and len(chosen) >= least_types_to_test(len(rows))
        )

    chosen = [rows[int(name[1:])] for name in selected(assess(*rows))]
    assert suffices(chosen)
    assert len(chosen) == 1 or not any(map(suffices, combinations(rows, len(chosen) - 1)))
