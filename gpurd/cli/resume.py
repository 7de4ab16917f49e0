from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.inputs import text
from gpurd.inputs.options import (
    Count,
    DeviceOptions,
    Flag,
    JobOptions,
    MapOptions,
    OutputOption,
    Read,
    RunOptions,
    Switch,
)
from gpurd.outputs.base import Plan
from gpurd.simulation.loading import load_stepper, stored_plan
from gpurd.simulation.run import Run
from gpurd.storage.checkpoint import Checkpoint
from gpurd.storage.store import open_store


class ResumeOptions(DeviceOptions):
    steps: Annotated[int | None, Count, Flag("N", "A new total, counted from step 0.")] = None
    output: OutputOption = []  # noqa: RUF012
    checkpoint_every: Annotated[Any, Read(text.interval), Flag("N|TIME", "Steps, or a time such as 30s.")] = None
    overwrite: Annotated[bool, Switch, Flag("", "Replace stores that another run made.")] = False


def _options(plan: Plan, asked: ResumeOptions, last: int) -> tuple[str, JobOptions]:
    stored = dict(plan.options)
    verb = stored.pop("verb", "")
    if (ramp := plan.description.ramp) and verb == "run" and last != plan.last:
        stored["ramp_steps"] = ramp.end  # so that the recorded command still makes this run
    if "backend" in asked.model_fields_set:
        stored.pop("device", None)
    known = {Path(path).resolve() for path in stored["output"]}
    paths = stored["output"] + [path for path in asked.output if Path(path).resolve() not in known]
    changes = {"output": paths, "steps": last}
    return verb, (MapOptions if verb == "map" else RunOptions).read(stored | asked.given() | changes)


@with_flags(ResumeOptions)
def command(flags: dict[str, Any], store: Annotated[Path, typer.Argument(metavar="STORE", show_default=False)]) -> None:
    """It finishes the run and all its outputs; -o adds more. None of the run's input files is needed."""
    asked, opened = ResumeOptions.read(flags, "--"), open_store(store)
    plan = stored_plan(opened)
    last = plan.last if asked.steps is None else asked.steps
    verb, options = _options(plan, asked, last)
    if not options.output and opened.kind != "checkpoint":
        raise ValueError(f"{store} was saved from Python, and names no outputs. Give -o, and --steps.")
    outputs = jobs.outputs_of(options, options.output, plan.description.chart)
    command = verb and options.command(verb)
    plan = replace(
        plan, last=last, command=command, options=jobs.stored_form(options, verb, outputs), overwrite=asked.overwrite
    )

    checkpoint = Checkpoint(store, options.checkpoint_every) if opened.kind == "checkpoint" else None
    run = Run(plan, outputs, checkpoint)
    with ExitStack() as cleanup:
        if checkpoint:
            checkpoint.claim()
            cleanup.callback(checkpoint.close)
        run.prepare()
        stepper = load_stepper(opened, options.backend, options.device)
        if stepper.steps > last:
            raise ValueError(f"{store} is already at step {stepper.steps:,}. Give --steps a total of at least that.")
        console.say(f"Resuming from step {stepper.steps:,}.")
        run.restore(stepper.steps)
        jobs.carry_out(run, stepper, options)
