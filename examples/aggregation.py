"""Walkers that stick less often make a denser cluster."""

from imageio.v3 import imwrite

import gpurd

for stick in (1, 0.05):
    cluster = gpurd.grow_walkers(3000, stick=stick, size=241, origin="centre")
    imwrite(f"cluster-{stick}.png", cluster.picture(scale=4))
    print(f"stick {stick}: dimension {cluster.dimension:.2f}")
