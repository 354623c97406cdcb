"""Each formula of Annex 4 against a case whose arithmetic is written out beside it."""

import pytest

from pemslive.lab import formulas as f

CASES = [
    # 50,000 × 2.6961 × 98 / 310
    (f.standard_volume_l, (50_000, 98, 310), 42_616.3),
    # 13.4 / (1.6 + (92 + 470) × 0.0001) = 13.4 / 1.6562
    (f.dilution_factor, (13.4, 1.6, 92, 470), 8.0908),
    # 92 - 3 × (1 - 1/8)
    (f.without_background, (92, 3, 8), 89.375),
    # 51,961 × 1.25 × 470 / 1,000,000
    (f.gas_mass_g, (51_961, 1.25, 470), 30.527),
    # 6.211 × 60 × 2.81 / (101.33 - 1.686) = 1047.17 / 99.644
    (f.absolute_humidity_g_kg, (60, 2.81, 101.33), 10.5092),
    # 1 / (1 + 0.0329 × 4.71) = 1 / 1.154959
    (f.nox_humidity_factor, (6.0,), 0.86583),
    (f.nox_humidity_factor, (10.71,), 1.0),
    # (15 + 30 + 25) / 3
    (f.time_mean, ((10, 20, 40, 10),), 23.3333),
    (f.time_mean, ((7.0,),), 7.0),
    # 100 × 28.836 / (8.314 × 295) = 2883.6 / 2452.63
    (f.air_density_kg_m3, (100, 295), 1.17572),
    (f.collected_mg, (2.0, 0.1), 2.1),
    (f.collected_mg, (2.0, 0.099), 2.0),
    # 0.002 × (100,000 + 500)
    (f.particulate_mg, (0.002, 100_000, 500), 201.0),
    # 100,000 L = 1e8 cm³; × 50 × 110
    (f.particle_count, (100_000, 50, 110), 5.5e11),
    # 1440 × (10 / 3.6) / 12.5
    (f.coast_down_force_n, (1440, 10, 12.5), 320.0),
    # 360 × 80 / 3.6
    (f.power_kw, (360, 80), 8.0),
    # s = √(0.08 / 3) = 0.163299; 3.2 × s / 2 × 100 / 10
    (f.statistical_accuracy_pct, ((9.8, 10.0, 10.0, 10.2),), 2.6128),
    # s = √(0.08 / 7) = 0.106904; 2.4 × s / √8 × 10, not the table's misprinted 0.77 × s × 10
    (f.statistical_accuracy_pct, ((9.9, 10.1) * 4,), 0.90711),
    # s = √(0.16 / 15) = 0.10328; 2.2 × s / 4 × 10
    (f.statistical_accuracy_pct, ((9.9, 10.1) * 8,), 0.56804),
    # 0.95 × 293.2 / 283.2
    (f.relative_air_density, (95, 283.2), 0.98355),
    # 1.86e-4 × 1500 + 0.42
    (f.rolling_share, (50, 1500), 0.699),
    # half-way from 0.699 to 1.71e-4 × 1500 + 0.21 = 0.4665
    (f.rolling_share, (70, 1500), 0.58275),
    # 0.6 × (1 - 0.0864) + 0.4 / 1.05
    (f.reference_correction, (0.6, 10, 1.05), 0.92911),
    # 12 / 0.96 × 1470 / 1400
    (f.dynamometer_time_s, (12, 0.96, 1470, 1400), 13.125),
    # 680 + -600 / -0.75
    (f.total_inertia_kg, (680, -600, -0.75), 1480.0),
    # 9 / 1200 × 300 / 273.2 × 101.33 / 97
    (f.pump_m3_per_rev, (9, 1200, 300, 97), 0.0086034),
    # √(4 / 100) / 1000
    (f.pump_correlation, (1000, 4, 100), 0.0002),
    # 9 × 17 / 90
    (f.venturi_coefficient, (9, 289, 90), 1.7),
    (f.venturi_flow_m3_min, (1.7, 289, 90), 9.0),
]


@pytest.mark.parametrize(("formula", "arguments", "expected"), CASES)
def test_worked_case(formula, arguments, expected):
    assert formula(*arguments) == pytest.approx(expected, rel=2e-5)


def test_buoyancy():
    # (1 - 1.15 / 8000) / (1 - 1.15 / 2300) = 0.99985625 / 0.9995
    assert f.buoyancy_factor(1.15, 8000, 2300) == pytest.approx(1.00035643, abs=1e-8)


def test_three_runs_have_no_statistical_accuracy():
    assert f.statistical_accuracy_pct((10, 10, 10)) is None
