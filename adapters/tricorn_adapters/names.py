"""Column titles as people write them: "A - B (ns)", "b_a", "Maser vs Cs [ps]"."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from tricorn_adapters.units import unit_named

BRACKETED = re.compile(r"(.*?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
# Such as UTC(PTB), whose brackets belong to its name.
ENDS_IN_SCALE = re.compile(r"(?:[A-Z]{2}\w?\([A-Z][\w-]+|(?:UTC|TA|TT)\([\w-]+)\)$")
DIVIDED = re.compile(r"(.+?)(?:\s+in\s+|\s*/\s*)([a-z]{2,})")
UNIT_LIKE = re.compile(r"^[^\W\d_]+$|\de[-+]?\d|10\^|[/%\u00b0\u00d7]|^10* ?[^\W\d_]{1,3}$")
# What keeps a spreadsheet from running a name as a formula.
GUARD = re.compile(r"(?<=[;\t])'(?=[ \"]*[=+@-])")
TRAILING = re.compile(r"(.+?)(?:\s+in\s+|\s*[/_, ]\s*)([^\W\d_]+)")
# From the most to the least telling, so that "H-1 vs Cs-2" splits at "vs".
JOINTS = [r"\s+(?:vs\.?|minus|to)\s+|_(?:vs|minus)_|\s*(?:->|\u2192)\s*", r"\s+-\s+", "-", "/", "_", r"\s+"]
SUBTRACTING = 3
DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")
TIME_TITLE = re.compile(
    r"t|s|secs?|seconds|tag|(?!.*(?:interval|error|diff|offset)).*(?:time|date|datum|zeit|heure|fecha|mjd|unix|epoch).*"
)
INDEX_KEYS = {"", "index", "idx", "n", "no", "nr", "row", "sample", "unnamed0"}


class Title(NamedTuple):
    """`remark` is bracketed text that looks like a unit, and is none known here."""

    name: str
    unit: str | None = None
    remark: str | None = None


def plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(DASHES).strip()


def title_of(cell: str) -> Title:
    text = GUARD.sub("", plain(cell)[:200])
    match = BRACKETED.fullmatch(text)
    if match and ((unit := unit_named(match[2])) or not ENDS_IN_SCALE.search(text)):
        return Title(match[1], unit, match[2] if not unit and UNIT_LIKE.search(match[2]) else None)
    # Unbracketed, a lone d or h is more likely a clock than a unit.
    if (match := TRAILING.fullmatch(text)) and (unit := unit_named(match[2])) and unit not in ("d", "h"):
        return Title(match[1], unit)
    if (match := DIVIDED.fullmatch(text)) and halves(match[1]):
        return Title(match[1], None, match[2])
    return Title(text)


def is_index(title: str) -> bool:
    """Whether it numbers the rows. "No." does, and "N-O" is a pair."""
    return key(title) in INDEX_KEYS and not re.search(r"\w\s*[-/]\s*\w", plain(title))


def key(name: str) -> str:
    return re.sub(r"[\W_]", "", plain(name).casefold())


def halves(name: str, joints: Sequence[str] = JOINTS) -> list[tuple[str, str]]:
    """Every way to read `name` as two clocks, the likeliest first."""
    text = re.sub(r"(?i)^(?:x|ti|tic|phase|pair|y|freq|frequency)[\s_:]+(?=..)", "", plain(name))
    found = [
        (text[: match.start()].strip(), text[match.end() :].strip())
        for joint in joints
        for match in re.finditer(joint, text, re.IGNORECASE)
    ]
    if len(text) == 2 and text.isalnum():
        found.append((text[0], text[1]))
    return [(first, second) for first, second in found if key(first) and key(second)]


def clearest_halves(name: str) -> list[tuple[str, str]]:
    """The ways that split it at its most telling kind of joint."""
    return next(filter(None, (halves(name, [joint]) for joint in JOINTS)), [])


def subtracts(name: str) -> bool:
    """Whether it has a joint that no mere name would have."""
    return any(re.search(joint, plain(name), re.IGNORECASE) for joint in JOINTS[:SUBTRACTING])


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
