"""What `map`, `run`, `resume` and `render` share: from options to outputs, and on to the end of a run."""

import itertools
import shlex
import signal
from collections.abc import Sequence
from pathlib import Path

from gpurd import signals
from gpurd.cli import INTERRUPTED, console
from gpurd.errors import Diverged, Interrupted
from gpurd.inputs.experiments import experiment
from gpurd.inputs.options import JobOptions, LookOptions
from gpurd.outputs.base import Output, Plan
from gpurd.outputs.data.series import SteadyWatch
from gpurd.problem.chart import Chart
from gpurd.simulation.formats import SUFFIXES, output_for
from gpurd.simulation.run import Run
from gpurd.simulation.stepper import Stepper
from gpurd.storage.checkpoint import Checkpoint


def outputs_of(options: LookOptions, paths: Sequence[str], chart: Chart | None) -> list[Output]:
    every = options.every or {}
    for kind in every:
        if kind and f".{kind}" not in (*SUFFIXES, ".tiff", ".svg", ".pdf"):
            raise ValueError(f"every names the format {kind!r}, which is not known. Use an extension, as in mp4=50.")
    outputs = [
        output_for(path, chart, every.get(path.suffix[1:].lower(), every.get("")), options.given())
        for path in (Path(each).expanduser() for each in paths)
    ]
    return [*outputs, SteadyWatch()] if isinstance(options, JobOptions) and options.until_steady else outputs


def stored_form(options: JobOptions, verb: str, outputs: Sequence[Output]) -> dict[str, object]:
    return options.spelt() | {"verb": verb, "output": [str(each.path.absolute()) for each in outputs if each.is_file]}


def _free_name(beside: Path) -> Path:
    stem = beside.name.partition(".")[0].partition("%")[0] or "run"
    folder = beside.parent if beside.parent.is_dir() else Path()
    names = (folder / f"{stem}.resume{f'-{n}' * (n > 1)}.zarr" for n in itertools.count(1))
    return next(name for name in names if not name.exists())


def report(outputs: Sequence[Output]) -> None:
    for output in outputs:
        print(": ".join(filter(None, [str(output.path) * output.is_file, output.report])))


def carry_out(run: Run, stepper: Stepper, options: JobOptions) -> None:
    def rescue() -> Checkpoint:
        console.say("Interrupted; saving the state.")
        return Checkpoint(_free_name(run.outputs[0].path if run.outputs else Path("run")), options.checkpoint_every)

    run.rescue = rescue
    try:
        with signals.held(signal.SIGTERM):
            with console.progress(stepper.steps, run.plan.last, cells=stepper.engine.problem.cells) as run.on_step:
                run.execute(stepper)
            report(run.outputs)
    except Interrupted:
        if run.checkpoint:
            command = shlex.join(["gpurd", "resume", str(run.checkpoint.path)])
            console.say(f"Stopped at step {stepper.steps:,}. To carry on:\n  {command}")
        raise SystemExit(INTERRUPTED) from None
    except Diverged as error:
        if run.checkpoint:
            raise Diverged(f"{error} {run.checkpoint.path} holds step {run.checkpoint.saved:,}.") from None
        raise


def start(verb: str, options: JobOptions, default_outputs: Sequence[str]) -> None:
    planned = experiment(options)
    outputs = outputs_of(options, options.output or default_outputs, planned.description.chart)
    plan = Plan.starting(
        planned.description,
        0,
        options.steps,
        command=options.command(verb),
        options=stored_form(options, verb, outputs),
        overwrite=options.overwrite,
    )
    checkpoint = (
        Checkpoint(Path(options.checkpoint).expanduser(), options.checkpoint_every) if options.checkpoint else None
    )
    run = Run(plan, outputs, checkpoint)
    run.prepare()
    if options.dt == "auto":
        console.say(f"dt = {planned.description.problem.scheme.dt:g}")
    carry_out(run, planned.start(options), options)
