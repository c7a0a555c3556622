"""Instruments as their manuals and firmware describe them, with quirks. None was compared with hardware."""

import math
import re
import time

import numpy as np

from tests.support.noise import pairs_of


class Bench:
    """Three clocks that pulse in real time, so noisy that any slip opens the closure."""

    CLOSURE = 3e-9

    def __init__(self, period=0.25):
        rng = np.random.default_rng(5)
        self.period, self._began = period, time.monotonic()
        self.clocks = np.array([[4e-6], [2e-6], [0.0]]) + 1e-7 * rng.standard_normal((3, 4000))
        self.pairs = pairs_of(self.clocks) + self.CLOSURE / 3

    def latest(self):
        return math.floor((time.monotonic() - self._began) / self.period)

    def pulses(self, wire):
        while True:
            yield self.wait(wire)

    def wait(self, wire):
        pulse = self.latest() + 1
        wire.sleep(self._began + pulse * self.period - time.monotonic() + 1e-4)
        return pulse


def nr3(value):
    mantissa, exponent = f"{value:+.14E}".split("E")
    return f"{mantissa}E{int(exponent):+04d}"


class ScpiCounter:
    """Reads 9.91E37 unless it was set up as 1 PPS needs. `answer` gives None while it has nothing to say."""

    NO_ERROR = '+0,"No error"'
    IDENTITY = "ACME,Counter 9,0,1.0"
    KNOWN = ""
    NEEDED = ()

    def __init__(self, bench, row):
        self.bench, self.row, self.errors, self.settings = bench, row, [], []
        self._reply = self._awaited = None

    def command(self, line):
        for text in line.split(";"):
            text = text.strip().lstrip(":").upper()
            if text == "*RST":
                self.settings, self._awaited = [], None
            elif text == "*IDN?":
                self._reply = self.IDENTITY
            elif text == "*CLS":
                self.errors.clear()
            elif text == "SYST:ERR?":
                self._reply = self.errors.pop(0) if self.errors else self.NO_ERROR
            elif not self.special(text):
                if re.fullmatch(self.KNOWN, text):
                    self.settings.append(text)
                else:
                    self.errors.append('-113,"Undefined header"')

    def special(self, text):
        if text == "READ?":
            self._awaited = self.bench.latest() + 1
        return text == "READ?"

    def reading(self, pulse):
        ready = all(any(re.match(needed, text) for text in self.settings) for needed in self.NEEDED)
        return nr3(self.bench.pairs[self.row, pulse] if ready and pulse % 17 else 9.91e37)

    def answer(self):
        if self._awaited is not None and self.bench.latest() >= self._awaited:
            self._reply, self._awaited = self.reading(self._awaited), None
        reply, self._reply = self._reply, None
        return reply and f"{reply}\n"

    def __call__(self, wire):
        self._reply = self._awaited = None
        while True:
            self.command(wire.line())
            while self._awaited is not None and self.bench.latest() < self._awaited:
                wire.sleep(0.002)
            if reply := self.answer():
                # In two pieces, as a network may deliver it.
                wire.write(reply[:3])
                wire.write(reply[3:])


class Keysight53230A(ScpiCounter):
    IDENTITY = "Agilent Technologies,53230A,MY00000001,02.05"
    KNOWN = r"SYST:TIM .+|INP[12]:(PROB|COUP|IMP|SLOP|LEV) .+|(TRIG|SAMP):COUN .+"
    NEEDED = ("CONF", "INP1:LEV", "INP2:LEV", "INP1:COUP DC", "SYST:TIM [2-9]", "SAMP:COUN 1E6")
    _next = None

    def special(self, text):
        if text == "CONF:TINT (@1),(@2)":
            # It turns auto-level back on.
            self.settings = [text, *(setting for setting in self.settings if ":LEV" not in setting)]
            self._next = None
        elif text == "INIT":
            self._next = self.bench.latest() + 1
        elif text == "R?" and self._next is None:
            self.errors.append('-230,"Data corrupt or stale"')
        elif text == "R?":
            pulses = range(self._next, self.bench.latest() + 1)
            data, self._next = ",".join(map(self.reading, pulses)), max(pulses.stop, self._next)
            self._reply = f"#{len(str(len(data)))}{len(data)}{data}"
        else:
            return False
        return True


class Keysight53230AFrequency(Keysight53230A):
    """Of the start clock against 10 MHz from the stop clock, with its gates on the bench's pulses.

    Only RCON counts plainly: CONT averages inside each gate, and takes one trigger.
    The first reading is biased. `SAMPLES` stands for a million.
    """

    KNOWN = r"FREQ:MODE (RCON|CONT)|FREQ:GATE:TIME .+|(TRIG|SAMP):COUN 1E6|CONF:FREQ .+"
    SAMPLES = 6

    def special(self, text):
        if text == "INIT":
            self._first = self.bench.latest() + 1
        elif text == "R?" and self._next is not None and self._next >= self._first + self._count():
            self._next = None
        return super().special(text)

    def _count(self):
        return self.SAMPLES * (10**6 if {"TRIG:COUN 1E6", "FREQ:MODE RCON"} <= {*self.settings} else 1)

    def reading(self, pulse):
        phase = self.bench.pairs[self.row]
        move = phase[pulse] - phase[pulse - 1] + 1e-6 * (pulse == self._first)
        return nr3(1e7 * (1 + move / self.bench.period * (1 if "FREQ:MODE RCON" in self.settings else 0.8)))


class Hp53131A(ScpiCounter):
    KNOWN = (
        r"FUNC 'TINT 1,2'|SENS:EVEN[12]:(LEVEL:ABS|SLOP) .+|INP[12]:(ATT|COUP|IMP) .+|TINT:ARM:STOP:SOUR IMM"
    )
    NEEDED = ("FUNC", "SENS:EVEN1:LEVEL:ABS", "SENS:EVEN2:LEVEL:ABS", "INP2:COUP DC")


class PendulumCnt91(ScpiCounter):
    NO_ERROR = '0,"No error"'
    KNOWN = r"SENS:TINT:AUTO OFF|SENS:FUNC 'TINT 1,2'|INP[12]:(COUP|IMP|LEVEL|SLOPE) .+"
    NEEDED = ("SENS:FUNC", "SENS:TINT:AUTO OFF", "INP1:LEVEL", "INP2:LEVEL")


class Sr620:
    """In +-time mode it gives the interval, or that less one period, as it pleases at power-up."""

    KNOWN = r"STOP|(AUTM|MODE|SRCE|SIZE|ARMM|CLCK|CLKF) ?\d|(TMOD|LEVL|TERM|TCPL|TSLP) [12],[-\d.]+"

    def __init__(self, bench, row):
        self.bench, self.row, self.status, self.power_ups = bench, row, 0, row

    def __call__(self, wire):
        self.power_ups += 1
        value, started, single = 0.0, False, False
        while True:
            line, replies = wire.line(), []
            for text in line.split(";") if len(line) < 256 else ():
                single |= text == "SIZE 1"
                if text == "*WAI" and started and single:
                    value = (
                        self.bench.pairs[self.row, self.bench.wait(wire)]
                        - self.power_ups % 2 * self.bench.period
                    )
                elif text in ("XAVG?", "*ESR?", "ERRS?"):
                    replies.append({"XAVG?": f"{value:.15E}", "*ESR?": str(self.status), "ERRS?": "0"}[text])
                elif text not in ("STRT", "*WAI", "*CLS") and not re.fullmatch(self.KNOWN, text):
                    self.status |= 32
                started = text == "STRT"
            if replies:
                wire.write(";".join(replies) + "\r\n")


def prologix(counters, saves=None):
    """One stream for all counters. A read that finds nothing in time stays silent.

    With a list for its `saves` it is an AR488, which refuses the addresses 0 and 30, and saves its settings
    whatever the argument of ++savecfg.
    """
    is_ar488 = saves is not None
    version = (
        "AR488 GPIB controller, ver. 0.51.29" if is_ar488 else "Prologix GPIB-USB Controller version 6.107"
    )

    def behave(wire):
        options = {"addr": "1", "auto": "1", "read_tmo_ms": "500", "ver": version}
        while True:
            line = wire.line()
            counter = counters.get(int(options["addr"]))
            if line == "++read eoi":
                deadline = time.monotonic() + int(options["read_tmo_ms"]) / 1000
                while not (reply := counter.answer()) and time.monotonic() < deadline:
                    wire.sleep(0.002)
                wire.write(reply or "")
            elif line == "++clr":
                counter.command("*RST")
                counter.answer()
            elif is_ar488 and line.startswith("++savecfg"):
                saves.append(dict(options))
            elif is_ar488 and line in ("++addr 0", "++addr 30"):
                wire.write("Invalid parameter\r\n")
            elif line.startswith("++") and " " not in line:
                wire.write(f"{options[line[2:]]}\r\n")
            elif line.startswith("++"):
                options.update([line[2:].split()])
            else:
                counter.command(re.sub(r"\x1b(.)|\+", r"\1", line))
                if options["auto"] == "1" and "?" not in line:
                    counter.errors.append('-420,"Query UNTERMINATED"')

    return behave


def printer(bench, row):
    def behave(wire):
        wire.write("76,8 us\r\n")
        for pulse in bench.pulses(wire):
            whole, digits = f"{bench.pairs[row, pulse] * 1e6:.6f}".split(".")
            wire.write(f"{whole}.{digits[:3]},{digits[3:]} us\r\n" + "MEAN: 1.0 us\r\n" * (pulse % 5 == 0))

    return behave


def _decimal(picoseconds, places, wrap=0):
    whole, fraction = divmod(abs(picoseconds), 10**12)
    digits = f"{whole % 10**wrap:0{wrap}d}" if wrap else whole
    return f"{'-' * (picoseconds < 0)}{digits}.{fraction:012d}"[: -(12 - places) or None]


class Ticc:
    """Each connection is a reset: a banner, and a new time scale. `heard` is what it was sent."""

    def __init__(self, bench, mode, row=0):
        self.bench, self.mode, self.row, self.heard = bench, mode, row, b""

    def __call__(self, wire):
        bench, wrap = self.bench, 2 * (self.mode == "wrapped")
        wire.sleep(0.3)
        wire.write(
            f"\r\n# TAPR TICC Timestamping Counter\r\nNo config found.\r\n# Timestamp Wrap: {wrap}\r\n"
        )
        zero, held = bench.latest() - round(98 / bench.period), ""
        for pulse in bench.pulses(wire):
            self.heard += wire.pending()
            tick = round((pulse - zero) * bench.period * 1e12) + 10**10
            a, b = (
                tick - round((bench.clocks[row, pulse] - bench.clocks[2, pulse]) * 1e12) for row in (0, 1)
            )
            lines = [f"{_decimal(a, 12, wrap)} chA\r\n", f"{_decimal(b, 12, wrap)} chB\r\n"][
                :: 1 if pulse % 3 else -1
            ]
            if self.mode == "interval":
                lines = [f"{_decimal(round(bench.pairs[self.row, pulse] * 1e12), 12)} TI(A->B)\r\n"]
            elif self.mode == "timelab":
                lines = [f"{_decimal(a, 11)} A\r\n{_decimal(b, 11)} B\r\n{pulse}.00000000001chC (B-A)\r\n"]
            held += "".join(lines)
            # Recent firmware holds stamps back, and sends them in bursts.
            if self.mode != "wrapped" or pulse % 2:
                wire.write(held)
                held = ""


def multi_ticc(bench):
    """The server's port 9190: no banner, and a third channel that is a real input."""

    def behave(wire):
        for pulse in bench.pulses(wire):
            tick = (60_000_000 * 10**12) + round(pulse * bench.period * 1e12)
            for row in (pulse % 3, (pulse + 1) % 3, (pulse + 2) % 3):
                wire.write(f"{_decimal(tick - round(bench.clocks[row, pulse] * 1e12), 12)} ch{'ABC'[row]}\n")

    return behave


def linux_stamper(bench, tool):
    def behave(wire):
        wire.write(
            'trying PPS source "/dev/pps0"\n' if tool == "ppstest" else "external time stamp request okay\n"
        )
        for pulse in bench.pulses(wire):
            for row in (0, 1):
                tick = 1_700_000_000 * 10**12 + round(pulse * bench.period * 1e12)
                stamp = tick - round((bench.clocks[row, pulse] - bench.clocks[2, pulse]) * 1e12)
                rising, falling = _decimal(stamp, 9), _decimal(stamp + round(bench.period * 2e11), 9)
                if tool == "ppstest":
                    wire.write(
                        f"source {row} - assert {rising}, sequence: {pulse} - clear  {falling}, sequence: 0\n"
                        * 2
                    )
                else:
                    wire.write(f"event index {row} at {rising}\nevent index {row} at {falling}\n")

    return behave
