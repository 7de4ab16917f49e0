import math
import time
from dataclasses import replace
from typing import Annotated, Any

import typer

from gpurd.analysis.refinement import can_refine, sides_at
from gpurd.benchmark.accuracy import Estimate, Settings, Study
from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.cli.run import Recipe, trial_options
from gpurd.errors import shown
from gpurd.inputs import text
from gpurd.inputs.experiments import experiment
from gpurd.inputs.options import RunOptions
from gpurd.problem.fields import spelt

SHORT_RUN = 100
TIGHTEST = 1e-12
QUIET_SECONDS = 3

Tolerance = Annotated[
    str, typer.Option(metavar="ERROR", help="The largest error wanted, in any cell.  [0.001]", show_default=False)
]


def _tolerance(given: str) -> float:
    try:
        if (tolerance := text.number(given)) >= TIGHTEST:
            return float(tolerance)
    except ValueError:
        pass
    raise ValueError(f"--tolerance must be a number from {TIGHTEST:g} up, such as 1e-4, not {shown(given)}.")


def _flags(study: Study, settings: Settings, init_size: int | None) -> str:
    """With all that counts steps or cells scaled to match."""
    problem, factor, steps = study.problem, settings.factor, settings.steps
    flags = f"--method {settings.method} --dt {study.duration / steps:.12g} --steps {steps}"
    if ramp := study.ramp_for(settings):
        flags += f" --ramp-steps {math.ceil(ramp.end)}"
    if factor != 1:
        flags += f" --size {spelt(sides_at(problem.sides, factor))} --dx {problem.scheme.dx / factor:.12g}"
        flags += f" --init-size {math.ceil(init_size * factor)}" if init_size else ""
    return f"{flags} --dtype {settings.dtype}"


def _row(source: str, estimate: Estimate) -> tuple[str, str, str]:
    return source, f"{estimate.error:.1e}", "" if estimate.order is None else f"{estimate.order:.1f}"


def _report(study: Study, rows: list[tuple[str, str, str]], wanted: float, init_size: int | None) -> None:
    problem, own = study.problem, study.own
    what = f"{own.steps:,} steps of {own.method} on {spelt(problem.sides)} cells, to t = {study.duration:g}"
    print(f"{what}, took {study.run(own).seconds:.2g} s.")
    console.table(["source", "estimated error", "observed order"], rows)
    if not can_refine(problem) and problem.cells > 1:
        print("The equations count in cells, with shift, dx, column or the like, so the grid is taken as it is.")
    # On another grid the flags draw another start, so only the run's own is sure to give the error that was seen.
    anywhere = study.cheapest()
    is_elsewhere = anywhere and anywhere.settings.factor != 1
    if best := (is_elsewhere and study.cheapest(is_on_own_grid=True)) or anywhere:
        if anywhere and anywhere.seconds < best.seconds / 2:
            flags = _flags(study, anywhere.settings, init_size)
            print(f"From this same start, interpolated, another grid took only {anywhere.seconds:.2g} s: {flags}")
        print(f"The cheapest settings found for an error of {wanted:g} gave {best.error:.1e} in {best.seconds:.2g} s:")
        print(f"  {_flags(study, best.settings, init_size)}")
        if best.settings.factor != 1:
            print("That was from this same start, interpolated. A start that is drawn anew on that grid will differ.")
            if not init_size:
                print("Seeds are sized in cells, so scale any with --init-size.")
    else:
        doubt = f" The finest run itself may be off by {study.truth.doubt:.1e}." * (study.truth.doubt > wanted / 2)
        print(f"No settings were found for an error of {wanted:g}.{doubt}")
        print("Try a larger tolerance, a smoother start, or a smaller piece of the grid at a finer dx.")


@with_flags(RunOptions)
def command(flags: dict[str, Any], recipe: Recipe = None, tolerance: Tolerance = "0.001") -> None:
    """It repeats the first 100 steps, or --steps, at finer dt and dx."""
    wanted, options = _tolerance(tolerance), trial_options(flags, recipe)
    steps = options.steps if "steps" in flags else min(options.steps, SHORT_RUN)
    description, state = experiment(options)
    problem, scheme = description.problem, description.problem.scheme
    if scheme.method == "automaton" or problem.model.system.jumps:
        what = "A `next` rule" if problem.model.system.jumps else "The automaton"
        raise ValueError(f"{what} has no limit as dt shrinks, so it has no error to estimate. Give rates, and euler.")
    if not steps:
        raise ValueError("A run of no steps has no error. Give --steps 1 or more.")
    if (quiet := problem.model.without_noise()) != problem.model:
        console.say("Leaving noise() out, since each dt and each grid would draw other numbers.")
        description = replace(description, problem=replace(problem, model=quiet))
    told = time.monotonic()

    def tell(settings: Settings) -> None:
        nonlocal told
        if time.monotonic() > told + QUIET_SECONDS:
            console.say(f"Trying {_flags(study, settings, options.init_size)}")
            told = time.monotonic()

    study = Study(description, state, steps, wanted, (options.backend, options.device), tell)
    rows = [_row(f"dt = {scheme.dt:g}", study.in_time())]
    if can_refine(problem):
        rows.append(_row(f"dx = {scheme.dx:g}", study.in_space()))
    if scheme.dtype != "float64":
        rows.append(_row(scheme.dtype, study.in_rounding()))
    rows.append(_row("all", study.in_all()))
    _report(study, rows, wanted, options.init_size)
