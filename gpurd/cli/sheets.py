"""What `presets` and `models` share: running each one, to draw them all."""

from collections.abc import Mapping
from typing import Any

from gpurd.cli import console
from gpurd.files import user_path
from gpurd.inputs.experiments import preset
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import CmapOption, DeviceOptions, OutputOption, RunOptions
from gpurd.outputs.claims import Place, claimed
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.sheet import draw_sheet, require_sheet_path


class SheetOptions(DeviceOptions):
    output: OutputOption = []  # noqa: RUF012
    cmap: CmapOption = Look.cmap


def draw(options: SheetOptions, titles: Mapping[str, str], unit: str) -> None:
    """`titles` are by preset. Each keeps its own colours, unless a colour map is given."""
    chosen = {"cmap": options.cmap} if "cmap" in options.model_fields_set else {}
    runs = {name: run_options(RunOptions, {"preset": name} | chosen) for name in titles}
    looks = {name: Look(cmap=run.cmap) for name, run in runs.items()}
    paths = [require_sheet_path(user_path(each)) for each in options.output]
    panels: list[tuple[str, Any]] = []
    with claimed([Place(path) for path in paths]):
        with console.progress(0, len(runs), unit) as update:
            for name, run in runs.items():
                sim = preset(name, backend=options.backend, device=options.device)
                sim.step(run.steps)
                panels.append((titles[name], looks[name].capture(sim._stepper.moment)()))
                update(len(panels))
        for path in paths:
            draw_sheet(path, panels)
            console.show(path)
