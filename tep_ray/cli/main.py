"""The `tep-ray` command."""

import atexit
import gc
import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from tep_ray.cli.common import say
from tep_ray.errors import TepRayError
from tep_ray.version import __version__

# Modules of this package that have `register(app)`, in the order of `--help`.
COMMAND_MODULES: list[str] = [
    "inputs",
    "assess",
    "capacity",
    "run",
    "inspect",
    "export",
    "results",
    "jobs",
    "sweep",
    "prune",
]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tep-ray {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan which AC circuits to build in which year, under transient-stability transfer limits.

    Exit status: 0 done, 1 failure, 2 bad input, 3 infeasible or insecure,
    4 stopped early and resumable.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_root)
    for name in COMMAND_MODULES:
        import_module(f"tep_ray.cli.{name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. What the user can mend ends as a message, not a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a name that the locale cannot spell must not end a run
            stream.reconfigure(errors="backslashreplace")
    atexit.register(gc.freeze)  # or Python ends with a second's search of all that was imported for garbage
    try:
        build_app()(arguments, prog_name="tep-ray")
    except TepRayError as error:
        say(f"error: {error}".replace("\n", "\n       "))
        sys.exit(error.exit_status)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        say(f"error: {place}{error.strerror or error}")
        sys.exit(1)
