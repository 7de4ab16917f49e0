"""What `map`, `run`, `resume` and `render` share: from options to outputs, and on to the end of a run."""

from collections.abc import Sequence
from pathlib import Path

from gpurd import signals
from gpurd.analysis import notices
from gpurd.cli import console
from gpurd.files import noting_inputs, user_path
from gpurd.inputs.experiments import settled
from gpurd.inputs.options import JobOptions, LookOptions
from gpurd.outputs.base import Output, Plan
from gpurd.outputs.data.series import SteadyWatch
from gpurd.outputs.pictures.look import OF_SURFACES
from gpurd.outputs.pictures.picture import Picture, is_named
from gpurd.outputs.video.video import Video
from gpurd.problem.description import Description
from gpurd.simulation.formats import LOOK, MESHES, SUFFIXES, output_for
from gpurd.simulation.run import Run
from gpurd.simulation.stepper import Stepper
from gpurd.storage.checkpoint import Checkpoint


def _tell_of_idle_options(options: LookOptions, outputs: Sequence[Output], is_volume: bool) -> None:
    """Each needs another option before it shows."""
    drawn = [each for each in outputs if isinstance(each, Picture | Video)]
    if not drawn and (idle := [name for name in (*OF_SURFACES, "slice") if getattr(options, name)]):
        console.say(f"--{idle[0]} shows only in a picture or a video. Add one, such as -o volume.png.")
    if is_volume and not options.slice:
        if options.turntable and drawn and not any(each.needs_schedule for each in drawn):
            console.say("--turntable shows only in a video or a sequence. Add one, such as -o turning.mp4.")
        return
    if options.style == "crisp" or not drawn:
        return
    if options.smooth and options.scale == 1:
        console.say("--smooth shows only in an enlarged picture. Add a scale, such as --scale 4.")
    if options.threshold is not None and not any(
        is_named(each.path, "outline") or (is_volume and each.path.suffix.lower() in MESHES) for each in outputs
    ):
        console.say("--threshold shows only with --style crisp, or in an .outline.svg.")


def outputs_of(options: LookOptions, paths: Sequence[str], description: Description) -> list[Output]:
    every = options.every or {}
    for kind in every:
        if kind and f".{kind}" not in (*SUFFIXES, ".tiff", ".jpeg"):
            raise ValueError(f"every names the format {kind!r}, which is not known. Use an extension, as in mp4=50.")
    outputs = [
        output_for(path, description.chart, every.get(path.suffix[1:].lower(), every.get("")), options.given())
        for path in map(user_path, paths)
    ]
    _tell_of_idle_options(options, outputs, description.problem.is_volume)
    return [*outputs, SteadyWatch()] if isinstance(options, JobOptions) and options.until_steady else outputs


def stored_form(options: JobOptions, verb: str, outputs: Sequence[Output]) -> dict[str, object]:
    """With the look that a preset or a model `suggested`, from which `gpurd render` starts."""
    spelt, paths = options.spelt(), [str(each.path.absolute()) for each in outputs if each.is_file]
    suggested = {name: spelt[name] for name in LOOK if name in spelt and name not in options.own()}
    return spelt | {"verb": verb, "output": paths} | ({"suggested": suggested} if suggested else {})


def report(outputs: Sequence[Output]) -> None:
    for output in outputs:
        console.show(": ".join(filter(None, [str(output.written) * output.is_file, output.report])))


def carry_out(run: Run, stepper: Stepper) -> None:
    with signals.held(*signals.ENDINGS):
        with console.progress(stepper.steps, run.plan.last, cells=stepper.engine.problem.cells) as run.on_step:
            run.execute(stepper)
        report(run.outputs)


def start(verb: str, options: JobOptions, default_outputs: Sequence[str], recipe: Path | None = None) -> None:
    with noting_inputs() as inputs:
        options, planned = settled(options)
    outputs = outputs_of(options, options.output or default_outputs, planned.description)
    plan = Plan.starting(
        planned.description,
        0,
        options.steps,
        command=options.command(verb),
        options=stored_form(options, verb, outputs),
        overwrite=options.overwrite,
        inputs=tuple(inputs),
    )
    checkpoint = Checkpoint(user_path(options.checkpoint), options.checkpoint_every) if options.checkpoint else None
    run = Run(plan, outputs, checkpoint, [*inputs, *filter(None, [recipe])])
    with run.claimed():
        problem = planned.description.problem
        if options.dt == "auto" or (problem.is_volume and "dt" not in options.own()):
            console.say(f"dt = {problem.scheme.dt:g}")
        stepper = planned.start(options)
        if options.dt != "auto" and "dt" not in options.own():
            notices.short_spectral_steps(planned.description, stepper.engine.fields, options.steps)
        carry_out(run, stepper)
