from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.errors import DamagedStore
from gpurd.inputs.options import Count, FigureOptions, FilmOptions, Flag, LookOptions, Switch
from gpurd.outputs.base import Plan
from gpurd.simulation.run import Run, finish_all, require_distinct
from gpurd.storage.store import open_store, pass_over


class RenderOptions(FigureOptions, FilmOptions, LookOptions):
    step: Annotated[int | None, Count, Flag("N", "End at this stored step, rather than the last.")] = None
    overwrite: Annotated[bool, Switch, Flag("", "Replace stores that exist.")] = False


@with_flags(RenderOptions)
def command(flags: dict[str, Any], store: Annotated[Path, typer.Argument(metavar="STORE", show_default=False)]) -> None:
    """A video or a series takes every stored state, one at a time; a picture takes the last."""
    options, opened = RenderOptions.read(flags, "--"), open_store(store)
    description, steps = opened.description(needs_parameters=False), opened.steps()
    if options.step is not None:
        if options.step not in steps.values():
            nearest = min(steps.values(), key=lambda step: abs(step - (options.step or 0)))
            raise ValueError(f"{store} has no state at step {options.step:,}. The nearest is step {nearest}.")
        steps = {slot: step for slot, step in steps.items() if step <= options.step}
    outputs = jobs.outputs_of(options, options.output or [f"{opened.path.resolve().stem}.png"], description.chart)
    require_distinct([opened.path, *(output.path for output in outputs)])
    command = options.command("render", str(store))
    last_slot, last = opened.latest(steps=steps)
    if options.step not in (None, last):
        raise DamagedStore(f"The state of step {options.step:,} can't be drawn. The one before is step {last}.")
    steps = {slot: step for slot, step in steps.items() if step <= last}
    plan = Plan(description, min(steps.values()), last, 1, command, overwrite=options.overwrite, is_sparse=True)
    Run(plan, outputs).prepare()
    with ExitStack() as cleanup, console.progress(0, len(steps), "states") as update:
        for output in outputs:
            cleanup.callback(output.close)
        for done, (slot, step) in enumerate(steps.items(), 1):
            if due := [output for output in outputs if output.is_due(step)]:
                try:
                    opened.check(slot)  # first, so that no output is left with half a frame
                except DamagedStore as error:
                    pass_over(error, step)
                    continue
                for output in due:
                    output.take(opened.moment(description, slot, step))
            update(done)
        finish_all(outputs, opened.moment(description, last_slot, last))
    jobs.report(outputs)
