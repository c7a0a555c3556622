"""The units that readings come in, and the words for them."""

import math
import unicodedata

from tricorn_adapters.settings import SECONDS_IN

DAY = 86400
YEAR = 365.25 * DAY
PHASE_UNITS = {unit: SECONDS_IN[unit] for unit in ("s", "ms", "us", "ns", "ps", "fs")}
CYCLE_UNITS = {"cycles": 1.0, "rad": 1 / (2 * math.pi), "mrad": 1e-3 / (2 * math.pi), "deg": 1 / 360}
HERTZ_UNITS = {"Hz": 1.0, "uHz": 1e-6, "mHz": 1e-3, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9, "THz": 1e12}
FRACTION_UNITS = {"fractional": 1.0, "ppm": 1e-6, "ppb": 1e-9, "ppt": 1e-12}
# Each in seconds, cycles, hertz or as a plain fraction.
UNITS = PHASE_UNITS | CYCLE_UNITS | HERTZ_UNITS | FRACTION_UNITS
FREQUENCY_UNITS = HERTZ_UNITS | FRACTION_UNITS
NEEDING_NOMINAL = CYCLE_UNITS | HERTZ_UNITS

_PREFIXES = ("", "milli", "micro", "nano", "pico", "femto")
_WORDS = {
    **{unit.casefold(): unit for unit in UNITS if unit not in ("mHz", "MHz")},
    **{unit + ending: unit for unit in PHASE_UNITS for ending in ("ec", "ecs")},
    **{
        f"{prefix}second{ending}": unit
        for prefix, unit in zip(_PREFIXES, PHASE_UNITS, strict=True)
        for ending in ("", "s")
    },
    **dict.fromkeys(("cyc", "cycle", "turns"), "cycles"),
    **dict.fromkeys(("rads", "radian", "radians"), "rad"),
    **dict.fromkeys(("degree", "degrees", "\u00b0"), "deg"),
    **dict.fromkeys(("s/s", "hz/hz", "df/f"), "fractional"),
    "hertz": "Hz",
    # These are for time tags alone.
    **{"mjd": "mjd", "d": "d", "days": "d", "h": "h", "hours": "h", "min": "min"},
}


def unit_named(text: str) -> str | None:
    """Only letter case tells mHz from MHz."""
    word = unicodedata.normalize("NFKC", text).replace("\u03bc", "u").strip("()[] ")
    return word if word in UNITS else _WORDS.get(word.casefold())
