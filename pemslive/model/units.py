"""Unit constants."""

KMH_PER_MS = 3.6
SECONDS_PER_HOUR = 3600.0
ZERO_CELSIUS_K = 273.15
STANDARD_PRESSURE_KPA = 101.325
PPM_PER_PERCENT = 1e4


def clock_text(seconds: float) -> str:
    """Write a duration as m:ss, or as h:mm:ss from one hour up."""
    minutes, second = divmod(abs(round(seconds)), 60)
    hour, minute = divmod(minutes, 60)
    sign = "-" if round(seconds) < 0 else ""
    return f"{sign}{hour}:{minute:02}:{second:02}" if hour else f"{sign}{minute}:{second:02}"
