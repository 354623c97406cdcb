"""The most that a trip file may hold. Each is far above any real test."""

MAX_FILE_BYTES = 500_000_000
# Formats that are parsed into objects need many times their size in memory.
MAX_GPX_BYTES = 50_000_000
MAX_COLUMNS = 2000
MAX_LINE_BYTES = 200_000
MAX_SPAN_HOURS = 100
# The header row must stand within these first lines.
MAX_PREAMBLE_LINES = 1000
