from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs.options import Count, FigureOptions, FilmOptions, Flag, LookOptions, Switch
from gpurd.outputs.base import Plan
from gpurd.simulation.run import Run, finish_all, require_distinct
from gpurd.storage.store import open_store


class RenderOptions(FigureOptions, FilmOptions, LookOptions):
    step: Annotated[int | None, Count, Flag("N", "End at this stored step, rather than the last.")] = None
    overwrite: Annotated[bool, Switch, Flag("", "Replace stores that exist.")] = False


@with_flags(RenderOptions)
def command(flags: dict[str, Any], store: Annotated[Path, typer.Argument(metavar="STORE", show_default=False)]) -> None:
    """A video or a series takes every stored state, one at a time; a picture takes the last."""
    options, opened = RenderOptions.read(flags, "--"), open_store(store)
    description, steps = opened.description(), opened.steps()
    if options.step is not None:
        if options.step not in steps.values():
            nearest = min(steps.values(), key=lambda step: abs(step - (options.step or 0)))
            raise ValueError(f"{store} has no state at step {options.step:,}. The nearest is step {nearest}.")
        steps = {slot: step for slot, step in steps.items() if step <= options.step}
    moments = [opened.moment(description, slot, step) for slot, step in steps.items()]

    outputs = jobs.outputs_of(options, options.output or [f"{store.resolve().stem}.png"], description.chart)
    require_distinct([store, *(output.path for output in outputs)])
    command = options.command("render", str(store))
    plan = Plan(description, moments[0].step, moments[-1].step, 1, command, overwrite=options.overwrite, is_sparse=True)
    Run(plan, outputs).prepare()
    with ExitStack() as cleanup, console.progress(0, len(moments), "states") as update:
        for output in outputs:
            cleanup.callback(output.close)
        for done, moment in enumerate(moments, 1):
            for output in outputs:
                if output.is_due(moment.step):
                    output.take(moment)
            update(done)
        finish_all(outputs, moments[-1])
    jobs.report(outputs)
