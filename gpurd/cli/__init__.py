"""The `gpurd` command. Only the module of the command in use is imported, so `--help` is quick."""

import gc
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from typing import NoReturn

import typer

from gpurd import __version__, parallel, signals
from gpurd.cli.terminal import Unfailing
from gpurd.errors import GpurdError, Interrupted

COMMANDS = {
    "map": "Map a model's patterns over two or three parameters.",
    "run": "Run one simulation, from flags, a preset or a file.",
    "resume": "Carry on from a checkpoint.",
    "render": "Make pictures, video, meshes and plots from a store.",
    "view": "Watch and steer a simulation in a browser.",
    "presets": "List Gray-Scott's presets, or draw them all.",
    "models": "List the models, print one's file, or draw them all.",
    "convert": "Write one of Ready's pattern files as a model file.",
    "devices": "List the backends and devices, or check them.",
    "bench": "Time every backend.",
    "stability": "Find the largest stable dt.",
    "accuracy": "Estimate a run's error, and find cheap settings for a smaller one.",
    "dla": "Grow a cluster by diffusion-limited aggregation.",
}
SPREAD_BY_MPI = ("map", "run", "resume")
BAD_INPUT, FAILED, INTERRUPTED = 2, 1, 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpurd {__version__}")
        raise typer.Exit


def _top(version: bool = typer.Option(False, "--version", help="Show the version.", callback=_show_version)) -> None:
    """Fast reaction-diffusion for any equations, in planes and volumes. Start with `gpurd map`."""


def _listed_only() -> None:
    raise typer.BadParameter("put the command's name first")


def _fail(code: int, error: BaseException, message: str = "") -> NoReturn:
    """An error's notes say what was rescued, and end with the command that carries on."""
    stderr = sys.stderr if isinstance(sys.stderr, Unfailing) else Unfailing(sys.stderr)
    stderr.insist("\n".join([f"gpurd: {message or error}", *getattr(error, "__notes__", []), ""]))
    sys.exit(code)


@contextmanager
def _worded() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        _fail(BAD_INPUT, error)
    except (GpurdError, OSError) as error:
        _fail(FAILED, error)
    except MemoryError as error:
        _fail(FAILED, error, "This machine ran out of memory. Use a smaller size or scale.")
    except KeyboardInterrupt as error:
        number = error.args[0] if isinstance(error, Interrupted) else signal.SIGINT
        cause = "" if number == signal.SIGINT else f" by {signals.name_of(number)}"
        _fail(INTERRUPTED, error, f"Interrupted{cause}.")


def _app(chosen: str) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_top)
    for name, summary in COMMANDS.items():
        command = import_module(f"gpurd.cli.{name}").command if name == chosen else _listed_only
        worded = _worded()(command)  # or typer would swallow an interrupt
        app.command(name, short_help=summary, help=f"{summary} {command.__doc__ or ''}")(worded)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    chosen = arguments[0] if arguments else ""
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    with redirect_stderr(Unfailing(sys.stderr)), _worded(), parallel.joined() as is_leader:
        if not is_leader:
            return
        if parallel.is_leading() and chosen in COMMANDS and chosen not in SPREAD_BY_MPI:
            raise ValueError(f"`gpurd {chosen}` runs in one process. Start it without mpiexec.")
        _app(chosen)(arguments, prog_name="gpurd")
