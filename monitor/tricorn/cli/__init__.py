"""The `tricorn` command. A subcommand's module is imported only when that is called."""

import gc
import io
import keyword
import os
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

# Each is a function in a module of its name, with _ behind a keyword.
COMMANDS = {
    "demo": "Run the daemon on a simulated lab.",
    "init": "Listen to your instruments, and write a first configuration.",
    "check": "Validate a configuration, and print what it will need.",
    "probe": "Read each source briefly, and diagnose the wiring.",
    "run": "Run the daemon.",
    "watch": "Show a running daemon's results as a live table.",
    "analyze": "Analyse recorded files, or a span of the archive, as one window.",
    "compare": "Say how each clock has changed from one span of the archive to another.",
    "stability": "Give each clock's deviation at one tau, day by day.",
    "timescale": "Make a time scale of files or of the archive, with holdover and steering advice.",
    "import": "Bring old logs into the archive.",
    "export": "Write archived epochs as CSV or for Stable32.",
    "backup": "Copy the archive.",
}
SETTINGS: dict[str, Any] = {
    "add_completion": False,
    "pretty_exceptions_enable": False,
    "rich_markup_mode": None,
}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if cmd_name not in COMMANDS:
            return None
        own = typer.Typer(**SETTINGS)
        # What is imported lives for good, so looking through it for garbage is wasted.
        gc.disable()
        try:
            name = cmd_name + "_" * keyword.iskeyword(cmd_name)
            own.command(cmd_name)(getattr(import_module(f"{__name__}.{name}"), name))
        finally:
            gc.freeze()
            gc.enable()
        return typer.main.get_command(own)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


app = typer.Typer(cls=_Commands, no_args_is_help=True, **SETTINGS)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"tricorn {version('tricorn')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Each clock's own stability, with confidence intervals, from clocks compared in pairs."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # the locale may lack a letter of a clock's name
    # The matrices are small, and idle BLAS threads burn the processor from the moment that numpy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Otherwise pydantic searches every installed package for plugins.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        app(prog_name="tricorn")
    finally:
        # The interpreter then ends without a last search for garbage.
        gc.freeze()
