"""Runs several command lines in one MPI job, since each start takes seconds. Bands and chunks are made small."""

import shlex
import sys

from gpurd.cli import main
from gpurd.outputs.video import video
from gpurd.parallel import band
from gpurd.problem import fields

fields.BAND_CELLS, band.HALO_ROWS, band.HALO_LAYERS, video.MAX_SIDE = 200, 8, 3, 16
for line in sys.argv[1:]:
    try:
        main(shlex.split(line))
    except SystemExit as ended:
        if ended.code:
            raise
