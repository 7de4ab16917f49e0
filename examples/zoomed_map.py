"""A closer look at one part of the f–k plane, kept in a store and carried on from there."""

import gpurd

sim = gpurd.parameter_map(size=(600, 400), f=(0.02, 0.05), k=(0.052, 0.066))
sim.step(2000)
sim.save("zoom.zarr")

sim = gpurd.load("zoom.zarr")
sim.run(2000, outputs=[gpurd.Picture("zoom.png", curves=True, classes=True)])
