"""Gray-Scott as a formula in one of Ready's files, beside the built-in 9-point model: python -m bench.ready [SIDE]."""

import sys
import tempfile
import time
from pathlib import Path

import gpurd

ROUNDS, UPDATES = 9, 4e8
PATTERN = """<VTKFile type="ImageData"><RD format_version="6">
<rule type="formula" name="Gray-Scott">
  <param name="timestep">1</param><param name="du">0.16</param><param name="dv">0.08</param>
  <param name="feed">0.055</param><param name="kill">0.062</param>
  <formula number_of_chemicals="2">
    delta_a = du*laplacian_a - a*b*b + feed*(1.0f - a);
    delta_b = dv*laplacian_b + a*b*b - (feed + kill)*b;
  </formula>
</rule>
<initial_pattern_generator apply_when_loading="true">
  <overlay chemical="a"><overwrite/><white_noise low="0.4" high="0.6"/><everywhere/></overlay>
  <overlay chemical="b"><overwrite/><white_noise low="0.1" high="0.4"/><everywhere/></overlay>
</initial_pattern_generator></RD><ImageData WholeExtent="0 63 0 63 0 0"/></VTKFile>"""


def main(side: int = 2048) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gray-scott.vti")
        path.write_text(PATTERN)
        imported = gpurd.load(path, size=side, backend="cpu")
    built_in = gpurd.Simulation(imported["a"], imported["b"], f=0.055, k=0.062, stencil=9, backend="cpu")
    steps = max(8, round(UPDATES / side**2))
    seconds: dict[gpurd.Simulation, list[float]] = {imported: [], built_in: []}
    for _ in range(ROUNDS):
        for simulation, taken in seconds.items():
            start = time.process_time()
            simulation.step(steps)
            taken.append(time.process_time() - start)
    ours, theirs = (steps * side**2 / min(taken) / 1e9 for taken in seconds.values())
    print(f"Gcell per CPU-second at {side}²: imported {ours:.2f}, built in {theirs:.2f}, which is {ours / theirs:.0%}")
    print(f"largest difference in b: {abs(imported['b'] - built_in['v']).max():.1e}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
