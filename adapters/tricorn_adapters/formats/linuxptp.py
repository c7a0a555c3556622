"""What linuxptp's `ptp4l`, `ts2phc` and `phc2sys` print with -m, or write to the system's log."""

import re

from tricorn_adapters.formats.parser import Format, Parser, Usage

PROGRAM = re.compile(r"(?:^|\s)(?:ptp4l|ts2phc|phc2sys)(?:\[[\d.]+\])?: ", re.ASCII)
UPTIME = re.compile(r"\[(\d{1,12}\.\d{1,9})\]", re.ASCII)
# The device, the offset in nanoseconds, and the servo's state.
READING = re.compile(
    r"\]:? +(?:\[[^\]]*\] +)?(?:(\S+) +)??(?:(?:master|phc|sys) )?offset +([-+]?\d{1,19}) s(\d) freq",
    re.ASCII,
)
SUMMARY = re.compile(r" rms +\d+ max +\d+ freq", re.ASCII)
LOCKED = "2"


class LinuxPtp(Format):
    def parser(self, usage: Usage) -> "LinuxPtpParser":
        return LinuxPtpParser(usage)


class LinuxPtpParser(Parser):
    """A recorded line is tagged by the host's uptime. A live one is timed by its arrival."""

    def __init__(self, usage: Usage) -> None:
        super().__init__(usage)
        self._states: dict[str, str] = {}
        self._uptime = self._booted = 0.0

    def line(self, text: str) -> None:
        if (reading := READING.search(text)) and (uptime := UPTIME.search(text)):
            channel, state = reading[1] or "offset", min(reading[3], LOCKED)
            # The clock is stepped on the way from one state to the next.
            if self._states.get(channel, state) != state:
                self.new_segment(channel)
            self._states[channel], self.units[channel] = state, "ns"
            time = self._time_of(float(uptime[1]))
            self.value(channel, float(reading[2]), time if self.usage.counting else None)
        elif SUMMARY.search(text):
            self.reject(
                "malformed", "a summary holds no offset; set summary_interval to logSyncInterval", text
            )
        elif not PROGRAM.search(text) and not text.startswith(("#", "--")):
            self.reject("malformed", "not a line of linuxptp", text)

    def _time_of(self, uptime: float) -> float:
        """After a reboot the time carries on from where it was, in a new segment."""
        if uptime < self._uptime - 1:
            self._booted += self._uptime + round(uptime + 1) - uptime
            self.new_segment()
        self._uptime = uptime
        return self._booted + uptime
