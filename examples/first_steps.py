"""Your own start, a change of parameters on the way, and a video."""

import numpy as np

import gpurd

u, v = np.ones((180, 320)), np.zeros((180, 320))
u[80:100, 150:170], v[80:100, 150:170] = 0.5, 0.25

sim = gpurd.Simulation(u, v, f=0.0545, k=0.062)
sim.step(4000)
sim.ramp(3000, f=0.03, k=0.057)
look = {"style": "relief", "smooth": True, "scale": 3}
sim.run(5000, outputs=[gpurd.Video("morph.mp4", every=125, **look), gpurd.Picture("morph.png", **look)])
print(f"{sim.steps} steps on {sim.backend}; v reaches {sim.v.max():.2f}")
