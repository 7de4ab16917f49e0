"""The kernels that build starts and colour pixels, against their numpy forms."""

from dataclasses import replace

import numpy as np
import pytest

import gpurd
from gpurd.backends import pipeline
from gpurd.backends.agreement import CASES, state_of
from gpurd.inputs.starts import LAID_OUT, Start
from gpurd.outputs.pictures.palettes import palette
from gpurd.problem import fields
from gpurd.problem.fields import Lazy
from gpurd.problem.grid import Window
from gpurd.problem.paint import INDICES, Paint
from gpurd.problem.seeding import Seeding, seeding_of

MAP, FLOAT64 = CASES[0], CASES[6]
SHAPE = 30, 134
STARTS = [
    Start(SHAPE),
    Start(SHAPE, seed=2**40 + 5, size=7, noise=0.9, background=0.3),
    Start(SHAPE, size=45),
    Start(SHAPE, size=10**8),
    Start((15, 67), size=10, repeats=(2, 2)),
    Start((1, 1), repeats=SHAPE),
    # Volumes, whose layers are stacked to the same shape.
    Start((5, 6, 134), size=4, background=0.3),
    Start((10, 3, 134), size=1),
    Start((2, 15, 134), size=5),
]


@pytest.mark.parametrize("case", [MAP, FLOAT64], ids=["float32", "float64"])
def test_a_device_builds_each_start_with_numpys_bits(compiled, monkeypatch, case):
    engine = compiled.engine(replace(case, shape=SHAPE).problem())
    monkeypatch.setattr(fields, "BAND_CELLS", 1000)
    monkeypatch.setenv("GPURD_THREADS", "3")
    starts = [start.fields(kind) for start in STARTS for kind in LAID_OUT]
    expected = [np.array([field[:] for field in start], case.scheme.dtype) for start in starts]
    # As a rank's band does, which may begin above the first row.
    starts.append([Lazy(SHAPE, seeding_of(field).from_row(-4)) for field in starts[2]])
    expected.append(np.roll(expected[2], 4, axis=1))
    monkeypatch.delattr(Seeding, "__call__")
    for start, bits in zip(starts, expected, strict=True):
        engine.load(*start)
        assert state_of(engine).tobytes() == bits.tobytes(), start


@pytest.mark.parametrize("kind", ["flat", "relief", "indices"])
def test_a_device_colours_as_numpy_does(compiled, kind):
    case = replace(MAP, shape=(29, 601))
    engine, (u, v) = compiled.engine(case.problem()), case.start()
    v[3, 4:7] = np.nan, np.inf, -np.inf
    v[10:] = 0.2 + np.sin(np.arange(601) / 3) * np.cos(np.arange(19) / 2)[:, None] / 9  # smooth enough to shine
    engine.write(0, u, v)
    views = [(Window(0, 29, 0, 601), 1), (Window(3, 26, 5, 299), 4), (Window(7, 8, 0, 513), 1), (Window(2, 9, 4, 5), 1)]
    asked = []
    for span in ((0.15, 0.3), (0.5, 0.0), (0.2, 0.2)):
        paint = Paint(span, INDICES if kind == "indices" else palette("magma"), kind == "relief")
        with np.errstate(invalid="ignore"):
            asked += [(engine.colours("v", *view, paint), paint.apply(engine.pixels("v", *view)())) for view in views]
    engine.write(0, v, u)  # must not show in frames that were asked for before
    for pending, expected in asked:
        # OpenCL lets a card round its division and root loosely.
        slack = kind == "relief" and compiled.backend == "opencl" and compiled.is_gpu
        assert pending().shape == expected.shape and abs(pending().astype(int) - expected).max() <= slack


def test_only_pixels_cross_the_bus(cupy):
    gpurd.parameter_map(size=9, backend="cuda")  # the first use of a card checks it
    before = cupy.machine.bytes_crossed
    sim = gpurd.parameter_map(size="300x200", backend="cuda")
    assert cupy.machine.bytes_crossed - before < 3000
    gpurd.Picture("a.png", style="relief").look.capture(sim._stepper.moment)()
    assert 0 < cupy.machine.bytes_crossed - before - 3 * 300 * 200 < 5000


def test_bands_come_in_order_and_few_are_held(monkeypatch):
    monkeypatch.setenv("GPURD_THREADS", "3")
    drawn = []
    tasks = (drawn.append(number) or (lambda number=number: 1 / (40 - number)) for number in range(50))
    with pytest.raises(ZeroDivisionError):
        for place, result in enumerate(pipeline.in_order(tasks)):
            assert result == 1 / (40 - place) and len(drawn) <= place + 5
    assert place == 39
