"""A whole Green NCAP evaluation of a diesel car, from lists of aligned, wet readings."""

from tests.support.literal import windows
from tests.support.literal.elevation import elevation_gains
from tests.support.literal.trip import dynamics_figures, trip_figures


def green_ncap(columns, wltp_g_km, phases_g_km):
    """Return the figures by check id, and `nox`, `co2`, `final_nox` and `windows`."""
    running = [t for t, rpm in enumerate(columns["engine_rpm"]) if rpm >= 50]
    test = {name: values[running[0] : running[-1] + 1] for name, values in columns.items()}
    speeds, co2, nox = test["speed_kmh"], [], []
    for t, flow in enumerate(test["exhaust_flow_kg_s"]):
        off = test["engine_rpm"][t] < 50 and flow * 3600 < 3
        co2.append(0 if off else 0.001517 * test["co2_ppm"][t] * flow)
        nox.append(0 if off else 0.001586 * test["nox_ppm"][t] * flow)
    figures = trip_figures(speeds) | dynamics_figures(speeds)
    figures["elevation_gain"] = elevation_gains(speeds, test["altitude_m"])[0]
    found = windows.windows(
        speeds, co2, nox, [v >= 1 for v in speeds], wltp_g_km * 23.266 / 2, False
    )
    low, _, high, extra_high = phases_g_km
    points = [(18.882, low), (56.664, high), (91.997, extra_high)]
    for name, own in windows.classified(found, points, (45, 80, 145)).items():
        figures[f"normal_windows.{name}"] = windows.normal_pct(own, 45 if name == "urban" else 40)
    km = sum(speeds) / 3600
    ratio = sum(co2) / km / wltp_g_km
    slope = (1.5 - 1) / (1.5 * (1.3 - 1.5))
    rf = 1 if ratio <= 1.3 else slope * ratio + 1 - slope * 1.3 if ratio <= 1.5 else 1 / ratio
    nox_mg_km = 1000 * sum(nox) / km
    return figures | {
        "co2": sum(co2) / km, "nox": nox_mg_km, "final_nox": nox_mg_km * rf, "windows": len(found),
    }  # fmt: skip
