from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gpurd.cli import console, jobs
from gpurd.cli.flags import with_flags
from gpurd.files import user_path
from gpurd.inputs import text
from gpurd.inputs.options import (
    Count,
    DeviceOptions,
    Flag,
    JobOptions,
    MapOptions,
    Name,
    OutputOption,
    Read,
    RunOptions,
    Switch,
)
from gpurd.outputs.base import Output, Plan
from gpurd.outputs.claims import require_apart
from gpurd.simulation.formats import places_of, remade
from gpurd.simulation.loading import load_stepper, stored_plan
from gpurd.simulation.run import Run
from gpurd.storage.checkpoint import Checkpoint
from gpurd.storage.store import OpenStore, open_store

NO_OPTIONS = {"made", "suggested"}
"""Stored beside them, and kept as they are."""


class ResumeOptions(DeviceOptions):
    steps: Annotated[int | None, Count, Flag("N", "A new total, counted from step 0.")] = None
    output: OutputOption = []  # noqa: RUF012
    checkpoint_every: Annotated[Any, Read(text.interval), Flag("N|TIME", "Steps, or a time such as 30s.")] = None
    codec: Annotated[str | None, Name, Flag("NAME", "Another ffmpeg encoder for the run's video.")] = None
    overwrite: Annotated[bool, Switch, Flag("", "Replace files and stores that another run made.")] = False


def _options(plan: Plan, asked: ResumeOptions, last: int) -> tuple[str, JobOptions]:
    stored = {name: each for name, each in plan.options.items() if name not in NO_OPTIONS}
    verb = stored.pop("verb", "")
    if (ramp := plan.description.ramp) and verb == "run" and last != plan.last:
        stored["ramp_steps"] = ramp.end  # so that the recorded command still makes this run
    if "backend" in asked.model_fields_set:
        stored.pop("device", None)
    known = {Path(path).resolve() for path in stored["output"]}
    paths = stored["output"] + [path for path in asked.output if user_path(path).resolve() not in known]
    changes = {"output": paths, "steps": last}
    return verb, (MapOptions if verb == "map" else RunOptions).read(stored | asked.given() | changes)


def _outputs(plan: Plan, options: JobOptions, codec: str | None) -> list[Output]:
    """Those that Python made come first, with settings of their own."""
    chart, made = plan.description.chart, plan.options.get("made", [])
    own = [remade(Path(path), each, chart, codec) for path, each in zip(options.output, made, strict=False)]
    return [*own, *jobs.outputs_of(options, options.output[len(made) :], plan.description)]


def own_outputs(plan: Plan) -> list[Output]:
    """Those of the run that made a store."""
    return _outputs(plan, _options(plan, ResumeOptions(), plan.last)[1], None)


class _Earlier(OpenStore):
    """A store as it was before its latest state."""

    def steps(self) -> dict[int, int]:
        return dict(list(super().steps().items())[:-1])


def _best_start(run: Run, store: OpenStore, outputs: list[Output]) -> OpenStore:
    """Frames that the latest state lacks can be made again from the one before."""
    if store.kind != "checkpoint":
        return store
    steps = list(store.steps().values())
    if len(steps) == 2 and (lack := run.lack_at(steps[1], outputs)) and run.lack_at(steps[0], outputs) < lack:
        console.say(f"Some frames or rows before step {steps[1]:,} are lost, and will be made again.")
        return _Earlier(store.path, store.record)
    return store


@with_flags(ResumeOptions)
def command(flags: dict[str, Any], store: Annotated[Path, typer.Argument(metavar="STORE", show_default=False)]) -> None:
    """It finishes the run and all its outputs; -o adds more. None of the run's input files is needed."""
    asked, opened = ResumeOptions.read(flags, "--"), open_store(store := user_path(store))
    plan = stored_plan(opened)
    last = plan.last if asked.steps is None else asked.steps
    verb, options = _options(plan, asked, last)
    if not options.output and opened.kind != "checkpoint":
        raise ValueError(f"{store} was saved from Python, and names no outputs. Give -o, and --steps.")
    outputs = _outputs(plan, options, asked.codec)
    known = len(plan.options["output"])
    stored, added = outputs[:known], outputs[known:]
    require_apart([place for output in added for place in places_of(output)], plan.inputs)
    for output in stored:  # its loss may be what stopped the run
        with suppress(OSError):
            output.path.parent.mkdir(parents=True, exist_ok=True)
    command = verb and options.command(verb)
    kept = {name: plan.options[name] for name in plan.options.keys() & NO_OPTIONS}
    kept |= jobs.stored_form(options, verb, outputs)
    plan = replace(plan, last=last, command=command, options=kept, overwrite=asked.overwrite)

    checkpoint = Checkpoint(store, options.checkpoint_every) if opened.kind == "checkpoint" else None
    run = Run(plan, outputs, checkpoint)
    with ExitStack() as cleanup:
        if checkpoint:
            checkpoint.claim()
            cleanup.callback(checkpoint.close)
        cleanup.enter_context(run.claimed())
        run.recall(store, added)
        stepper = load_stepper(_best_start(run, opened, stored), options.backend, options.device)
        if stepper.steps > last:
            raise ValueError(f"{store} is already at step {stepper.steps:,}. Give --steps a total of at least that.")
        run.restore(stepper.steps)
        console.say(f"Resuming from step {stepper.steps:,}.")
        jobs.carry_out(run, stepper)
