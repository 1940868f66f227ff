"""The units of time, by their short names."""

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}
NANOSECONDS = {unit: round(1e9 * seconds) for unit, seconds in SECONDS.items()}
