"""Runs under `mpiexec`. Rank 0 runs the command as usual, on an engine that is spread over all ranks; the
others only carry out its orders. So one rank prints, and an error anywhere is raised there."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gpurd.backends.base import Engine
    from gpurd.parallel.team import Team
    from gpurd.problem.problem import Problem

# The size and rank, as MPICH and its kin, Open MPI, and Slurm's srun announce them.
LAUNCHERS = (
    ("PMI_SIZE", "PMI_RANK"),
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)

_team: list["Team"] = []


def launched() -> tuple[int, int]:
    """How many ranks the launcher started, and which this is."""
    for size, rank in LAUNCHERS:
        if os.environ.get(size, "").isdecimal() and os.environ.get(rank, "").isdecimal():
            return int(os.environ[size]), int(os.environ[rank])
    return 1, 0


def is_leading() -> bool:
    return bool(_team)


def open_engine(problem: "Problem", backend: str, device: int | None) -> "Engine":
    from gpurd.parallel.engine import SpreadEngine

    return SpreadEngine(_team[0], problem, backend, device)


@contextmanager
def joined() -> Iterator[bool]:
    """Yields True where the command is to run. Other ranks serve until it ends, and then yield False."""
    size, rank = launched()
    if size == 1:
        yield True
        return
    try:
        from gpurd.parallel.team import Team

        team = Team()
        is_sound = team.size == size
    except (ImportError, RuntimeError, OSError):
        is_sound = False
    if not is_sound and rank == 0:
        raise ValueError(
            f"This is one of {size} MPI processes, but mpi4py is missing, or does not use the launcher's MPI. "
            "Run pip install '.[mpi]' in gpurd's folder, or start gpurd without mpiexec."
        )
    if rank:
        if is_sound:
            team.serve()
        yield False
        return
    _team.append(team)
    try:
        yield True
    finally:
        _team.pop().dismiss()
