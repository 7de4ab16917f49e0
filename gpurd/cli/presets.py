from typing import Any

from gpurd.cli import console, sheets
from gpurd.cli.flags import with_flags
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import RunOptions
from gpurd.inputs.presets import PRESETS
from gpurd.problem.chart import PATTERN_CLASSES


def _title(name: str, run: RunOptions) -> str:
    letter = f" ({PATTERN_CLASSES[name][0]})" if name in PATTERN_CLASSES else ""
    return f"{name}{letter}\nf = {run.f}, k = {run.k}"


@with_flags(sheets.SheetOptions)
def command(flags: dict[str, Any]) -> None:
    """With -o it runs each one, and draws a contact sheet."""
    options = sheets.SheetOptions.read(flags, "--")
    runs = {name: run_options(RunOptions, {"preset": name}) for name in PRESETS}
    if options.output:
        sheets.draw(options, {name: _title(name, run) for name, run in runs.items()}, "presets")
        return
    rows = [(name, run.f, run.k, run.size, f"{run.steps:,}", PRESETS[name].about) for name, run in runs.items()]
    console.table(["preset", "f", "k", "size", "steps", "what it makes"], rows)
    console.say("These are Gray-Scott's. Each model that `gpurd models` lists is a preset too.")
