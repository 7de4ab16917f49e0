from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gpurd import signals
from gpurd.backends import registry
from gpurd.backends.base import Device
from gpurd.benchmark.job import Job
from gpurd.benchmark.report import SUFFIXES, Report
from gpurd.benchmark.timing import Row, time_device
from gpurd.cli import console
from gpurd.cli.flags import with_flags
from gpurd.errors import GpurdError
from gpurd.files import noting_inputs, require_writable, user_path
from gpurd.inputs import text
from gpurd.inputs.layers import run_options
from gpurd.inputs.options import (
    DeviceOptions,
    DtypeOption,
    Flag,
    ModelOption,
    OutputOption,
    Read,
    RunOptions,
    SetOption,
    StencilOption,
)
from gpurd.inputs.text import Size
from gpurd.outputs.claims import Place, claimed
from gpurd.outputs.growing import partial_name

SIDES = (256, 1024, 4096, 8192)


def _default_sizes(device: Device) -> list[Size]:
    """Slower devices stop sooner, to keep the whole under a minute."""
    squares, cube = (4, 256) if device.is_gpu else (3, 256) if device.backend == "cpu" else (2, 64)
    return [*(Size(side, side) for side in SIDES[:squares]), Size(cube, cube, cube)]


def _sizes(given: Any) -> tuple[Size, ...]:
    return tuple(map(text.size, str(given).split(",")))


class BenchOptions(DeviceOptions):
    model: ModelOption = None
    set: SetOption = {}  # noqa: RUF012
    size: Annotated[
        tuple[Size, ...] | None,
        Read(_sizes),
        Flag("WxH[xD][,…]", "Planes and a volume that suit each device."),
    ] = None
    stencil: StencilOption = 5
    dtype: DtypeOption = "float32"
    method: Annotated[str, Read(text.one_of("euler", "split")), Flag("euler|split", "The method.")] = "euler"
    repeats: Annotated[int, Read(text.count(1, 1000)), Flag("N", "Samples for each median.")] = 5
    output: OutputOption = []  # noqa: RUF012


def _cells(row: Row) -> list[str]:
    def shown(value: float | None, style: str) -> str:
        return "" if value is None else format(value, style)

    numbers = [shown(row.gcells, ".3g"), shown(row.spread, ".0%"), shown(row.build_seconds, ".2f")]
    shares = [shown(row.share_of_arithmetic, ".0%"), shown(row.share_of_bandwidth, ".0%")]
    return [row.backend, row.kernel, row.size, *numbers, *shares, row.failure]


def _show(report: Report) -> None:
    print("\n".join(report.setting.values()))
    devices = {(row.backend, row.device): row for row in report.rows if row.gcells}
    for row in devices.values():
        limits = (
            f"; copies {row.copy_gb_per_second or 0:.1f} GB/s, computes {row.giga_operations_per_second or 0:.0f} Gop/s"
        )
        print(f"{row.backend}: {row.device}; {row.versions}{limits * bool(row.copy_gb_per_second)}")
    headings = ["backend", "kernel", "size", "Gcell/s", "spread", "build s", "of arithmetic", "of bandwidth", "failure"]
    print()
    console.table(headings, map(_cells, report.rows))


def _timings(job: Job, options: BenchOptions) -> Iterator[Row]:
    for backend, device in registry.survey(options.backend, options.device):
        if isinstance(device, GpurdError):
            yield Row(backend, failure=str(device))
            continue
        console.say(f"Timing {device}")
        sizes = options.size or _default_sizes(device)
        yield from time_device(device, job, [size.sides for size in sizes], options.repeats)


@with_flags(BenchOptions)
def command(
    flags: dict[str, Any], json: Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")] = False
) -> None:
    """Each answer is checked against numpy first. -o takes .csv, .json, or a plot: .png, .svg or .pdf."""
    options = BenchOptions.read(flags, "--")
    paths = [user_path(each) for each in options.output]
    for path in paths:
        if path.suffix.lower() not in SUFFIXES:
            raise ValueError(f"Timings are written as {', '.join(SUFFIXES)}, not {path.name}.")
        require_writable(path)
    job = Job(
        run_options(RunOptions, {name: flags.get(name) for name in ("model", "set", "stencil", "dtype", "method")})
    )
    with noting_inputs() as inputs:
        report = Report(job.title(map(len, options.size) if options.size else (2, 3)), [])
    with claimed([Place(each) for path in paths for each in (path, partial_name(path))], inputs):
        try:
            with signals.held(*signals.ENDINGS):
                for row in _timings(job, options):
                    report.rows.append(row)
                    signals.check()
        except KeyboardInterrupt as cause:
            for path in map(partial_name, paths if any(row.gcells for row in report.rows) else ()):
                report.write(path)
                cause.add_note(f"The timings so far are in {path}.")
            raise
        try:
            print(report.as_json()) if json else _show(report)
        finally:  # a closed pipe is not to cost the files
            for path in paths:
                report.write(path)
    if not any(row.gcells for row in report.rows):
        raise GpurdError("Nothing could be timed. The rows say why.")
