import csv

import numpy as np
import pytest

from gpurd.analysis.patterns import label_regions, measure
from gpurd.problem.chart import hopf_f, saddle_node_k
from tests.support.media import pixels

Y, X = 2 * np.pi * np.arange(96)[:, None] / 12, 2 * np.pi * np.arange(120) / 12
DOTS = 0.1 * np.maximum(np.cos(Y) + np.cos(X), 0)


@pytest.mark.parametrize(
    ("v", "speed", "kind", "regions"),
    [
        (0 * DOTS, 0, "dead", 0),
        (0 * DOTS + 0.3, 0, "uniform", 0),
        (DOTS, 0, "spots", 80),
        (0.3 - DOTS, 0, "holes", 1),
        (0.2 + 0.1 * np.cos(X + 0 * Y), 0, "stripes", 10),
        (DOTS, 1e-3, "moving", 80),
    ],
)
def test_drawn_patterns(v, speed, kind, regions):
    pattern = measure(v, speed + 0 * v)
    assert (pattern.kind, pattern.regions) == (kind, regions)
    assert not regions or pattern.wavelength == pytest.approx(12, rel=0.05)


def test_regions_join_only_across_periodic_edges():
    corners = np.zeros((5, 7), bool)
    corners[np.ix_([0, -1], [0, -1])] = True
    assert [label_regions(corners, wraps)[1] for wraps in [(True, True), (True, False), (False, False)]] == [1, 2, 4]


def test_tiles_follow_the_analytic_curves(cli):
    cli("map --layout tiles --tiles 7x5 --size 448x320 --f 0.02:0.06 --k 0.04:0.07 --steps 8000")
    with open("map.csv") as file:  # noqa: PTH123
        rows = list(csv.DictReader(file))
    assert len(rows) == 35 and pixels("map.phases.png").std() > 10
    for row in rows:
        f, k = float(row["f"]), float(row["k"])
        if k > saddle_node_k(f):
            assert row["class"] != "uniform"
        if k > saddle_node_k(f) + 0.011:
            assert row["class"] == "dead"
        if k < 0.058 and f > hopf_f(k) + 0.005:
            assert row["class"] == "uniform"
    assert {"spots", "stripes", "moving"} <= {row["class"] for row in rows}
