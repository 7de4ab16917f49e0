import numpy as np
import pytest

import gpurd
from tests.support.media import pixels


def test_rows_match_the_fields(cli):
    cli("run --size 40x30 --steps 25 --dt 0.5 --every 10 -o a.csv -o a.npz -o a.series.png -o histogram.png")
    table, saved = np.genfromtxt("a.csv", delimiter=",", names=True), np.load("a.npz")
    assert list(table["step"]) == [0, 10, 20, 25] and table["time"][-1] == 12.5
    for name in "uv":
        last = [table[f"{name}_{column}"][-1] for column in ("min", "mean", "max")]
        np.testing.assert_allclose(last, [saved[name].min(), saved[name].mean(), saved[name].max()], rtol=1e-6)
    assert all(pixels(name).std() > 10 for name in ("a.series.png", "histogram.png"))


@pytest.mark.parametrize(
    ("f", "k", "verdict"), [(0.03, 0.075, "died out"), (0.06, 0.045, "steady"), (0.02, 0.055, "still changing")]
)
def test_verdicts_and_stopping_early(f, k, verdict):
    sim, series = gpurd.preset("chaos", size="90x70", f=f, k=k), gpurd.Series("a.csv", every=100)
    sim.run(6000, [series], until_steady=True)
    assert series.verdict == verdict
    assert (sim.steps == 6000) == (verdict == "still changing")
