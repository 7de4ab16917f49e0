"""The time of one 720p frame of a 256³ volume, reading the state included: python -m bench.surface [SIDE]"""

import sys
import time

import numpy as np

import gpurd
from gpurd.outputs.pictures.look import Look
from gpurd.outputs.pictures.subject import FILM, Subject

ROUNDS = 3
WAVELENGTH = 14
"""In cells, about that of Gray-Scott's patterns."""


def main(side: int) -> None:
    z, y, x = (2 * np.pi / WAVELENGTH * axis.astype(np.float32) for axis in np.ogrid[:side, :side, :side])
    sheets = np.sin(x) * np.cos(y) + np.sin(y) * np.cos(z) + np.sin(z) * np.cos(x)
    spots = np.cos(0.9 * x + 0.2 * y) + np.cos(0.9 * y - 0.3 * z) + np.cos(z + 0.1 * x)
    cases = {"a maze": (0.25 + 0.1 * sheets, None), "cut away": (0.25 + 0.1 * sheets, "corner")}
    cases |= {"sparse spots": (0.1 * spots, None)}
    for name, (v, cut) in cases.items():
        stepper = gpurd.Simulation(1 - v, v, dt=0.5)._stepper
        look = Subject(Look(cut=cut), stepper.description, FILM, is_figure=False).look  # type: ignore[arg-type]
        times = []
        for _ in range(ROUNDS):
            began = time.perf_counter(), time.process_time()
            look.capture(stepper.moment)()
            times.append((time.perf_counter() - began[0], time.process_time() - began[1]))
        print("{:14} {:.3f} s, and {:.3f} s of CPU".format(name, *np.min(times, axis=0)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 256)
