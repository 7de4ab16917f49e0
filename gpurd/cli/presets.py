from typing import Any

from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.files import user_path
from gpurd.inputs.experiments import preset
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import CmapOption, DeviceOptions, OutputOption, RunOptions
from gpurd.inputs.presets import PRESETS
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.sheet import draw_sheet, require_sheet_path
from gpurd.problem.chart import PATTERN_CLASSES


class SheetOptions(DeviceOptions):
    output: OutputOption = []  # noqa: RUF012
    cmap: CmapOption = Look.cmap


@with_flags(SheetOptions)
def command(flags: dict[str, Any]) -> None:
    """With -o it runs each one, and draws a contact sheet."""
    options = SheetOptions.read(flags, "--")
    runs = {name: run_options(RunOptions, {"preset": name}) for name in PRESETS}
    if not options.output:
        rows = [(name, run.f, run.k, run.size, f"{run.steps:,}", PRESETS[name].about) for name, run in runs.items()]
        console.table(["preset", "f", "k", "size", "steps", "what it makes"], rows)
        return

    look, paths = Look(cmap=options.cmap), [require_sheet_path(user_path(each)) for each in options.output]
    panels: list[tuple[str, Any]] = []
    with console.progress(0, len(runs), "presets") as update:
        for name, run in runs.items():
            with console.backend_unsaid(bool(panels)):
                sim = preset(name, backend=options.backend, device=options.device)
            sim.step(run.steps)
            title = f"{name} ({PATTERN_CLASSES[name][0]})" if name in PATTERN_CLASSES else name
            panels.append((f"{title}\nf = {run.f}, k = {run.k}", look.capture(sim._stepper.moment)()))
            update(len(panels))
    for path in paths:
        draw_sheet(path, panels)
        print(path)
