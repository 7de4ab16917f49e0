"""The shapes of the streaming kernel's groups that suit a program and a card."""

from functools import lru_cache

from gpurd.backends.gpu.driver import Limits
from gpurd.backends.printer import sideways
from gpurd.methods.stages import BY_CELL, BY_ROW, Program

# Of a thread's 255 registers: what its levels may keep by default, and at most. The rest is for arithmetic.
USUAL_REGISTERS, MOST_REGISTERS = 64, 128
# From this many instructions an update, a deeper pass adds halo and build time, and saves nothing that counts.
BOUND_BY_ARITHMETIC = 64
TALLEST_BAND = 1024
REGISTERS_PER_GROUP, SPARE_REGISTERS = 65_536, 48
LINES_IN_VOLUME = {1024: 32, 512: 16, 256: 16, 128: 8, 64: 8, 32: 4}
"""By threads."""
# Past this many levels, a group in a volume is mostly halo.
MOST_LEVELS_IN_VOLUME = 4


def lag(program: Program) -> int:
    return 2 if program.reads_corners else 1


def _sideways(program: Program) -> int:
    return max(1, *(len(sideways(stage, program.dimensions)) for stage in program.stages))


def shared_bytes(threads: int, depth: int, program: Program, itemsize: int) -> int:
    return 2 * depth * len(program.stages) * threads * _sideways(program) * itemsize


def _registers_per_step(program: Program, itemsize: int) -> int:
    beside = 3 ** (program.dimensions - 1) - 1
    window = 3 * program.fields + 2 * beside * _sideways(program) if program.reads_corners else 2 * program.fields
    travelling = lag(program) * sum(len(program.coefficients[kind]) for kind in (BY_ROW, BY_CELL))
    return len(program.stages) * (window + travelling) * itemsize // 4


def lines_of(threads: int, program: Program) -> int:
    return LINES_IN_VOLUME[threads] if program.dimensions == 3 else 1


def useful(threads: int, depth: int, program: Program) -> tuple[int, ...]:
    """A group's lines, if in a volume, and its columns, less the halo."""
    lines, halo = lines_of(threads, program), 2 * depth * len(program.stages)
    return (lines - halo, threads // lines - halo)[3 - program.dimensions :]


def _plane_shapes(program: Program, registers: int) -> list[tuple[int, int]]:
    stages = len(program.stages)
    if stages > 1 and registers > MOST_REGISTERS:
        return []
    depths = [each for each in (16, 12, 8, 6, 4, 2) if each * registers <= MOST_REGISTERS and each * stages <= 16]
    likely = (8, 4) if program.instructions < BOUND_BY_ARITHMETIC else (4,)
    roomy = [each for each in depths if each in likely and each * registers <= 1.25 * USUAL_REGISTERS]
    usual = roomy[0] if roomy else min(depths, default=1)
    deeper = sorted(each for each in depths if each > usual)
    shapes = [(128, usual), *((128, each) for each in deeper), *((256, each) for each in [usual, *deeper[:1]])]
    return [*shapes, (128, max(1, usual // 2)), (64, max(1, usual // 2)), (32, max(1, usual // 4)), (32, 1)]


def _volume_shapes(program: Program, registers: int) -> list[tuple[int, int]]:
    shapes = [
        (512, 3),
        (512, 2),
        (512, 4),
        (1024, 3),
        (1024, 2),
        (256, 2),
        (512, 1),
        (256, 1),
        (128, 1),
        (64, 1),
        (32, 1),
    ]
    return [
        (threads, depth)
        for threads, depth in shapes[program.instructions >= BOUND_BY_ARITHMETIC :]
        if (levels := depth * len(program.stages)) <= MOST_LEVELS_IN_VOLUME
        and (
            depth * registers + SPARE_REGISTERS <= min(255, REGISTERS_PER_GROUP // threads)
            or (levels == 1 and threads <= 256)
        )
    ]


def group_shapes(program: Program, itemsize: int, limits: Limits) -> list[tuple[int, int]]:
    """The threads and depths that fit, the likeliest first. Wider cells and windows leave room for fewer steps."""
    shapes = (_volume_shapes if program.dimensions == 3 else _plane_shapes)(
        program, _registers_per_step(program, itemsize)
    )
    fitting = [
        (threads, depth)
        for threads, depth in dict.fromkeys(shapes)
        if min(useful(threads, depth, program)) > 0
        and threads <= limits.threads
        and shared_bytes(threads, depth, program, itemsize) <= limits.shared_bytes
    ]
    return [shape for shape in fitting if shape != (32, 1)] or fitting


@lru_cache(maxsize=64)
def pieces_and_shapes(program: Program, itemsize: int, limits: Limits) -> tuple[list[Program], list[tuple[int, int]]]:
    """A step that no group can hold goes in pieces, with its fields in memory between them."""
    shapes = group_shapes(program, itemsize, limits)
    pieces = [program]
    for size in (4, 2, 1):
        if size < len(program.stages) and not shapes:
            pieces = program.pieces(size)
            first, *rest = (group_shapes(piece, itemsize, limits) for piece in pieces)
            shapes = [shape for shape in first if shape[1] == 1 and all(shape in others for others in rest)]
    return pieces, shapes


def band_rows(height: int, columns_of_groups: int, resident: int, levels: int, idle_rows: int) -> int:
    """The height that ends soonest. A wave takes as long as a band's own rows and its `idle_rows`, however few
    groups are in it; so the last wave should be full."""

    def cost(rows: int) -> int:
        return -(columns_of_groups * -(height // -rows) // -resident) * (rows + idle_rows)

    fewest_waves = -(columns_of_groups * -(height // -TALLEST_BAND) // -resident)
    counts = (max(1, waves * resident // columns_of_groups) for waves in range(fewest_waves, fewest_waves + 8))
    return min((max(levels, -(height // -count)) for count in counts), key=cost)
