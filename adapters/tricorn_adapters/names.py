"""Column titles as people write them: "A - B (ns)", "b_a", "Maser vs Cs [ps]"."""

import re
import unicodedata
from typing import NamedTuple

from tricorn_adapters.settings import SECONDS_IN

PHASE_UNITS = {unit: SECONDS_IN[unit] for unit in ("s", "ms", "us", "ns", "ps", "fs")}
UNIT_WORDS = {
    **{unit + ending: unit for unit in PHASE_UNITS for ending in ("", "ec", "ecs")},
    **{
        f"{prefix}second{ending}": unit
        for prefix, unit in zip(("", "milli", "micro", "nano", "pico", "femto"), PHASE_UNITS, strict=True)
        for ending in ("", "s")
    },
    "hz": "Hz",
    "cycles": "cycles",
    "fractional": "fractional",
    "mjd": "mjd",
    "d": "d",
    "days": "d",
    "h": "h",
    "hours": "h",
    "min": "min",
}
BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_, ]\s*)([^\W\d_]+)")
# From the most to the least telling, so that "H-1 vs Cs-2" splits at "vs".
JOINTS = [r"\s+(?:vs\.?|minus|to)\s+|_(?:vs|minus)_|\s*(?:->|\u2192)\s*", r"\s+-\s+", "-", "/", "_", r"\s+"]
DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
TIME_TITLE = re.compile(
    r"t|s|secs?|seconds|tag|(?!.*(?:interval|error|diff|offset)).*(?:time|date|mjd|unix|epoch).*"
)
INDEX_KEYS = {"", "index", "idx", "n", "no", "nr", "row", "sample", "unnamed0"}


class Title(NamedTuple):
    """`remark` is bracketed text that is no unit known here."""

    name: str
    unit: str | None = None
    remark: str | None = None


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(DASHES).strip()


def unit_named(text: str) -> str | None:
    return UNIT_WORDS.get(plain(text).casefold().replace("\u03bc", "u").strip("()[] "))


def title_of(cell: str) -> Title:
    text = plain(cell)[:200]
    if match := BRACKETED.fullmatch(text):
        unit = unit_named(match[2])
        return Title(match[1], unit, None if unit else match[2])
    # Unbracketed, a lone d or h is more likely a clock than a unit.
    if (match := TRAILING.fullmatch(text)) and (unit := unit_named(match[2])) and unit not in ("d", "h"):
        return Title(match[1], unit)
    return Title(text)


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name).casefold())


def halves(name: str) -> list[tuple[str, str]]:
    """Every way to read `name` as two clocks, the likeliest first."""
    text = re.sub(r"(?i)^(?:x|ti|tic|phase|pair|y|freq|frequency)[\s_:]+(?=..)", "", plain(name))
    found = [
        (text[: match.start()].strip(), text[match.end() :].strip())
        for joint in JOINTS
        for match in re.finditer(joint, text, re.IGNORECASE)
    ]
    if len(text) == 2 and text.isalnum():
        found.append((text[0], text[1]))
    return [(first, second) for first, second in found if key(first) and key(second)]


def direction(name: str, wanted: str) -> int:
    """1 if `name` is `wanted`, -1 if it is that pair reversed, and otherwise 0."""
    if key(name) == key(wanted):
        return 1
    spellings = {key(name)} | {key(first + second) for first, second in halves(name)}
    if key(wanted) in spellings:
        return 1
    return -1 if any(key(second + first) in spellings for first, second in halves(wanted)) else 0


def is_time(title: Title) -> bool:
    name = key(title.name)
    return title.unit == "mjd" or name == "utc" or TIME_TITLE.fullmatch(name) is not None
