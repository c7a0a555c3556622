"""Pure parsers: bytes in, Readings out."""

from tricorn_adapters.formats.auto import Auto
from tricorn_adapters.formats.columns import Columns, Stable32
from tricorn_adapters.formats.epochs import TricornEpochs
from tricorn_adapters.formats.field_system import FieldSystem
from tricorn_adapters.formats.heather import Heather
from tricorn_adapters.formats.linuxptp import LinuxPtp
from tricorn_adapters.formats.loopstats import Loopstats
from tricorn_adapters.formats.marked import Fa2, PicoPet, TinyPfa
from tricorn_adapters.formats.openttp import OpenTtp
from tricorn_adapters.formats.parser import Format
from tricorn_adapters.formats.pps import Pps
from tricorn_adapters.formats.printer import Printer
from tricorn_adapters.formats.rinex import Rinex
from tricorn_adapters.formats.sp3 import Sp3
from tricorn_adapters.formats.tfex import Tfex
from tricorn_adapters.formats.ticc import Ticc
from tricorn_adapters.formats.timelab import TimeLab

FORMATS: dict[str, type[Format]] = {
    "columns": Columns,
    "auto": Auto,
    "stable32": Stable32,
    "timelab": TimeLab,
    "ticc": Ticc,
    "5313x-print": Printer,
    "openttp": OpenTtp,
    "ppstest": Pps,
    "testptp": Pps,
    "pps-sysfs": Pps,
    "picopet": PicoPet,
    "tinypfa": TinyPfa,
    "fa2": Fa2,
    "rinex": Rinex,
    "sp3": Sp3,
    "tfex": Tfex,
    "linuxptp": LinuxPtp,
    "loopstats": Loopstats,
    "heather": Heather,
    "field-system": FieldSystem,
    "tricorn": TricornEpochs,
}
