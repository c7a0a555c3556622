"""What an HP 53131A or 53132A prints on its talk-only serial port."""

import math
import re
from collections.abc import Sequence

from tricorn_adapters.formats.parser import Format, Parser, Usage

EXPONENTS = {"s": 0, "ms": -3, "us": -6, "u": -6, "ns": -9, "ps": -12, "Hz": 0, "kHz": 3, "MHz": 6, "GHz": 9}
READING = re.compile(rf"([-+]?) *(\d[\d,.*]{{0,40}}) *({'|'.join(EXPONENTS)})", re.ASCII)


class Printer(Format):
    def parser(self, usage: Usage) -> "PrinterParser":
        return PrinterParser(usage)

    def channels(self) -> Sequence[str]:
        return ["ti", "frequency"]


class PrinterParser(Parser):
    def line(self, text: str) -> None:
        text = text.strip()
        if ": " in text or text.startswith("#"):
            return
        match = READING.fullmatch(text)
        value = _value(match) if match else None
        if match and value is not None:
            self.value("frequency" if match[3].endswith("Hz") else "ti", value)
            return
        self.reject("malformed", "not a number with a unit", text)
        if self.usage.counting and re.search(r"\d", text):
            self.value("ti", math.nan)


def _value(match: re.Match[str]) -> float | None:
    # The first mark is the decimal one, in either convention; the other kind groups digits.
    digits = match[2].replace("*", "0")
    marks = re.findall("[.,]", digits)
    point = "." if marks.count(".") == 1 and marks[0] == "." else marks[0] if marks else "."
    if marks.count(point) > 1:
        point = "." if point == "," else ","
    elif marks == [",", "."] and re.fullmatch(r"[1-9]\d{0,2},\d{3}\.\d+", digits):
        return None  # 1,234.5 is 1234.5 in one convention and 1.2345 in the other
    number = digits.replace("," if point == "." else ".", "").replace(",", ".")
    return float(f"{match[1]}{number}e{EXPONENTS[match[3]]}") if number.count(".") <= 1 else None
