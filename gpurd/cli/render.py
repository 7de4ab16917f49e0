from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd import signals
from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.cli.resume import own_outputs
from gpurd.errors import DamagedStore
from gpurd.inputs.layers import suited
from gpurd.inputs.options import Count, FigureOptions, FilmOptions, Flag, LookOptions, Switch
from gpurd.outputs.base import Output, Plan
from gpurd.outputs.claims import Place, require_apart
from gpurd.outputs.pictures.page import PAGE
from gpurd.problem.description import Description
from gpurd.simulation.formats import files_of, places_of
from gpurd.simulation.ledger import Ledger
from gpurd.simulation.loading import stored_inputs, stored_options, stored_plan
from gpurd.simulation.run import Run, finish_all, suspend_all
from gpurd.storage.store import OpenStore, open_store, pass_over


class RenderOptions(FigureOptions, FilmOptions, LookOptions):
    step: Annotated[int | None, Count, Flag("N", "End at this stored step, rather than the last.")] = None
    overwrite: Annotated[bool, Switch, Flag("", "Replace stores that exist, and a fuller video or series.")] = False


def _note_gap(outputs: list[Output]) -> None:
    """So that none replaces a file that may be whole."""
    for output in outputs:
        output.lacks += 1


def _require_no_fewer(store: OpenStore, steps: Collection[int], outputs: list[Output]) -> None:
    """A run may have drawn many more frames than it stored states, and those can't be made again from here."""
    ledger = Ledger()
    ledger.read(store.path)
    for output in outputs:
        versions = map(ledger.version, files_of(output))
        if not output.needs_schedule or not (held := max(filter(None, versions), default=None)):
            continue
        plan, count = stored_plan(store), sum(map(output.is_on_schedule, steps))
        for own in own_outputs(plan):
            whole = len(range(plan.first, held.step + 1, own.asked_every or plan.every)) - held.lacks
            if own.path.resolve() == output.path.resolve() and whole > count:
                raise ValueError(
                    f"{output.path} has {whole:,} {output.entries} from the run, and this would leave it {count:,}. "
                    "Choose another path, or give --overwrite."
                )


def _draw(store: OpenStore, description: Description, steps: dict[int, int], outputs: list[Output]) -> None:
    with console.progress(0, len(steps), "states") as update:
        for done, (slot, step) in enumerate(steps.items(), 1):
            signals.check()
            if due := [output for output in outputs if output.is_due(step)]:
                try:
                    store.check(slot)  # first, so that no output is left with half a frame
                except DamagedStore as error:
                    pass_over(error, step)
                    _note_gap(due)
                    continue
                for output in due:
                    output.take(store.moment(description, slot, step))
            update(done)


@with_flags(RenderOptions)
def command(flags: dict[str, Any], store: Annotated[Path, typer.Argument(metavar="STORE", show_default=False)]) -> None:
    """A video or a series takes every stored state, one at a time; a picture takes the last."""
    options, opened = RenderOptions.read(flags, "--"), open_store(store)
    origin = stored_options(opened)
    description, steps = opened.description(needs_parameters=False), opened.steps()
    suggested = suited(origin.get("suggested", {}), options.given(), description.problem.model.shown)
    options = RenderOptions.read({name: origin.get(name) for name in PAGE} | suggested | options.given(), f"{store}: ")
    if options.step is not None:
        if options.step not in steps.values():
            nearest = min(steps.values(), key=lambda step: abs(step - (options.step or 0)))
            raise ValueError(f"{store} has no state at step {options.step:,}. The nearest is step {nearest}.")
        steps = {slot: step for slot, step in steps.items() if step <= options.step}
    outputs = jobs.outputs_of(options, options.output or [f"{opened.path.resolve().stem}.png"], description)
    require_apart([Place(opened.path), *(place for output in outputs for place in places_of(output))])
    command = options.command("render", str(store))
    last_slot, last = opened.latest(steps=steps)
    if options.step not in (None, last):
        raise DamagedStore(f"The state of step {options.step:,} can't be drawn. The one before is step {last}.")
    listed = steps.values()
    steps = {slot: step for slot, step in steps.items() if step <= last}
    plan = Plan(description, min(steps.values()), last, 1, command, overwrite=options.overwrite, is_sparse=True)
    plan = replace(plan, origin=origin)
    with Run(plan, outputs, inputs=stored_inputs(opened)).claimed(), signals.held(*signals.ENDINGS):
        if not options.overwrite:
            _require_no_fewer(opened, listed, outputs)
        unfinished = list(outputs)
        _note_gap(outputs * (last < max(listed)))
        try:
            _draw(opened, description, steps, outputs)
            finish_all(outputs, opened.moment(description, last_slot, last), unfinished.remove)
        except BaseException as cause:
            if not signals.is_insistent(cause):
                with signals.deferred():
                    suspend_all(unfinished)
            raise
    jobs.report(outputs)
