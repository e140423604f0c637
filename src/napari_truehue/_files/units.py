"""Converting files' lengths and times, and telling a pixel size from a print resolution."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

MICRONS_PER_INCH, METRES_PER_INCH = 25400.0, 0.0254


def _table(units: Mapping[str, float]) -> dict[str, float]:
    return {name: factor for names, factor in units.items() for name in names.split()}


_MICRONS = _table(
    {
        "pm picometer": 1e-6,
        "å \\u00c5 \\u212b angstrom": 1e-4,
        "nm nanometer": 1e-3,
        "µm μm um \\u00b5m \\u03bcm micron micrometer": 1.0,
        "mm millimeter": 1e3,
        "cm centimeter": 1e4,
        "dm decimeter": 1e5,
        "m meter": 1e6,
        "km kilometer": 1e9,
        "in inch inches": MICRONS_PER_INCH,
    }
)
_SECONDS = _table(
    {
        "ns nanosecond": 1e-9,
        "µs μs us microsecond": 1e-6,
        "ms msec millisecond": 1e-3,
        "s sec second": 1.0,
        "min minute": 60.0,
        "h hr hour": 3600.0,
        "d day": 86400.0,
    }
)


def _factor(unit: object, table: dict[str, float]) -> float | None:
    name = str(unit).strip().lower().replace("metre", "meter")
    return table.get(name, table.get(name.removesuffix("s")) if len(name) > 3 else None)


def _converted(value: Any, factor: float | None) -> float | None:
    """Return a stated value times `factor`; None unless it is a positive, finite number."""
    try:
        number = float(str(value).replace(",", "."))  # some scanners follow the computer's locale
    except ValueError:
        return None
    return number * factor if factor and 0 < number < math.inf else None


def _microns_per(unit: object) -> float | None:
    """Return the length of a unit, or None if it is no known unit of length."""
    return _factor(unit, _MICRONS)


def in_microns(axis: str, size: Any, unit: object) -> dict[str, float]:
    """Return {axis: size} in micrometres, or nothing if the size or its unit is unknown."""
    microns = _converted(size, _microns_per(unit))
    return {axis: microns} if microns else {}


def in_seconds(interval: Any, unit: object) -> float | None:
    """Return an interval in seconds, or None if it or its unit is unknown."""
    return _converted(interval, _factor(unit, _SECONDS))


#: The steps of a time-lapse or a scan jitter by a few percent; a pause or a gap is far more.
_JITTER = 0.05


def steady_step(steps: Iterable[float]) -> float | None:
    """Return the mean of the steps between frames, or None unless all are within 5% of it."""
    steps = list(steps)
    mean = math.fsum(steps) / max(len(steps), 1)
    return mean if mean and all(abs(step - mean) <= _JITTER * mean for step in steps) else None


#: No printer or screen is finer, so anything beyond this was measured.
_FINEST_PRINT = 2400
#: Programs that store whole dots a centimetre round or cut these. The first two are 1 and 10 a cm.
_USUAL_DPI = (
    2.54,
    25.4,
    72,
    96,
    100,
    120,
    144,
    150,
    168,
    180,
    192,
    200,
    216,
    220,
    240,
    288,
    300,
    330,
    350,
    360,
    400,
    500,
    600,
    720,
    800,
    1200,
)
#: How far a stored number may lie from the one that was meant: in dots an inch for a whole number
#: of those, and in dots a centimetre for one that was cut to whole dots a metre, and one less.
_SLACK = 0.015


def read_resolution(x: float, y: float, unit: str) -> dict[str, Any]:
    """Interpret a resolution of `x` by `y` pixels per `unit`, as keywords for `StoredImage`.

    Cameras, editors and screenshots fill in a resolution that says nothing about the specimen. One
    that is coarse enough to print and seems meant in inches gives {"dpi": ...}. Any other gives
    {"pixel_size": ...} in micrometres, and an unknown unit or invalid number gives {}.
    """
    length = _microns_per(unit)
    if not (length and 0 < x < math.inf and 0 < y < math.inf):
        return {}
    dpi = float(x) * MICRONS_PER_INCH / length, float(y) * MICRONS_PER_INCH / length
    # A whole number of dots an inch; but multiples of 127 are round metric sizes such as 100 µm.
    whole = abs(dpi[0] - round(dpi[0])) < _SLACK and round(dpi[0]) % 127 != 0
    per_cm = dpi[0] / 2.54
    slack = 1 if abs(per_cm - round(per_cm)) < 1e-6 else _SLACK
    usual = any(-slack < per_cm - each / 2.54 <= slack / 2 for each in _USUAL_DPI)
    if dpi[0] < _FINEST_PRINT + 1 and (unit == "inch" or whole or usual):
        return {"dpi": dpi}
    return {"pixel_size": {"X": length / float(x), "Y": length / float(y)}}
