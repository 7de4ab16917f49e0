import math
from dataclasses import replace
from typing import Any

from gpurd.analysis.bisection import TRIAL_STEPS, measured_limit
from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.cli.run import Recipe, trial_options
from gpurd.errors import Unsuited
from gpurd.inputs.experiments import experiment
from gpurd.inputs.options import RunOptions
from gpurd.problem.stability import largest_stable_dt, round_down, safe_dt


def _shown(limit: float) -> str:
    return "no limit" if math.isinf(limit) else f"{round_down(limit):g}"


@with_flags(RunOptions)
def command(flags: dict[str, Any], recipe: Recipe = None) -> None:
    """For each method it gives the analytic limit, and the one found by bisection on this very run."""
    options = trial_options(flags, recipe)
    description, state = experiment(options)
    if "method" in flags:
        if options.method == "automaton":
            raise ValueError("The automaton's levels are bounded, so it never blows up. It has euler's limit.")
        methods = [options.method]
    else:
        methods = ["euler", "split", "rk4", *["adi"] * (description.problem.points == 5)]
        methods += ["spectral"] * (options.method == "spectral")  # whose trials take far longer
    if description.problem.model.system.jumps:
        raise ValueError("A `next` rule may flip at every step, which is how this finds instability. Try some runs.")
    # Noise flips the state too, and has no bearing on the limit.
    quiet = description.problem.model.without_noise()
    steps = max(1, options.steps) if "steps" in flags else TRIAL_STEPS
    rows: list[tuple[str, ...]] = []
    for method in methods:
        problem = replace(description.problem, model=quiet).with_scheme(method=method)
        console.say(f"Trying {method}")
        try:
            measured = measured_limit(problem, state, steps, options.backend, options.device)
        except Unsuited as error:
            if len(methods) == 1 or method == "euler":
                raise
            console.say(error)
            continue
        rows.append(
            (method, _shown(largest_stable_dt(problem, state)), _shown(measured), f"{safe_dt(problem, state):g}")
        )
    console.table(["method", "analytic limit", f"measured over {steps:,} steps", "--dt auto"], rows)
