"""One module for each tool. GPU forms are used where there is a card; none has yet been run on one."""

NAMES = ("gpurd", "halide", "numba", "devito", "pystencils", "taichi", "jax", "pypde", "numpy")
IN_VOLUMES = NAMES[:5]
