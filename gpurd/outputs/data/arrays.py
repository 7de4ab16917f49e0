"""The last state, the parameters and the medium, as an `.npz` file, written a band at a time."""

import zipfile

import numpy as np
from numpy.lib import format as npy

from gpurd import signals
from gpurd.files import replacing
from gpurd.outputs.base import FinalOutput
from gpurd.problem.fields import Field, Lazy, Sides, bands_of
from gpurd.problem.grid import Moment


class Arrays(FinalOutput):
    def finish(self, moment: Moment) -> None:
        problem = self.plan.description.problem_at(moment.step)
        fields: dict[str, Field] = {name: moment.field(name) for name in problem.chemicals}
        fields |= problem.parameters
        with replacing(self.path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            for name, field in fields.items():
                _add_field(archive, name, field, problem.sides, problem.scheme.dtype)
            for name, field in problem.medium.parts.items():
                field = Lazy(problem.shape, problem.inside) if name == "mask" else field
                key = f"@{name}" if name in fields else name  # the model's own names come first
                _add_field(archive, key, field, problem.sides, "bool" if name == "mask" else problem.scheme.dtype)
            for name, value in {"step": moment.step, "time": moment.time}.items():
                with archive.open(f"{name}.npy", "w") as file:
                    np.save(file, value)


def _add_field(archive: zipfile.ZipFile, name: str, field: Field, sides: Sides, dtype: str) -> None:
    shape = *(side if field.shape[0] > 1 else 1 for side in sides[:-1]), field.shape[1]
    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
        npy.write_array_header_1_0(file, header)
        for _, band in bands_of(field):
            signals.check()
            file.write(band.astype(dtype, copy=False).tobytes())
