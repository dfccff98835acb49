"""The `satra` command has one subcommand for each file in `commands/`."""

import gc
import importlib
import pkgutil
import sys
from typing import Annotated

import typer

from satra import InputError, __version__
from satra.cli import commands
from satra.cli.ctrl_c import heed_ctrl_c
from satra.cli.screen import spelled_out, text_only

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _name in (module.name for module in pkgutil.iter_modules(commands.__path__)):
    app.command()(getattr(importlib.import_module(f"{commands.__name__}.{_name}"), _name))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"satra {__version__}")
        raise typer.Exit


@app.callback()
def _satra(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Print the version.")] = False,
) -> None:
    """Plan the beams, satellites, frequencies and power of a multibeam constellation.

    Exit status: 0 done, 1 a plan fails its check or misses its target, 2 bad input, 130 stopped by Ctrl-C.
    """
    context.with_resource(text_only())


def main() -> None:
    heed_ctrl_c()
    gc.set_threshold(50_000)  # by default, the collector walks the large libraries many times as they load
    try:
        app(prog_name="satra")
    except InputError as error:
        print(spelled_out(f"satra: {error}"), file=sys.stderr)
        sys.exit(2)
    finally:
        gc.freeze()  # and once more as Python exits
