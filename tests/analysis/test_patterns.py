import csv
from operator import itemgetter
from pathlib import Path

import numpy as np
import pytest

from gpurd.analysis import trials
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
        (0.3 - DOTS, 1e-3, "holes", 1),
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
    rows = table("map.csv")
    assert len(rows) == 35 and pixels("map.phases.png").std() > 10
    for row in rows:
        f, k = float(row["f"]), float(row["k"])
        if k > saddle_node_k(f):
            assert row["class"] != "uniform"
        if k > saddle_node_k(f) + 0.011:
            assert row["class"] == "dead" or row["start"] != "map"
        if k > saddle_node_k(f) + 0.016:
            assert row["class"] == "dead"
        if k < 0.058 and f > hopf_f(k) + 0.005:
            assert row["class"] == "uniform"
    assert {"spots", "stripes", "moving"} <= {row["class"] for row in rows}


def table(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_a_few_holes_in_a_restless_sea_are_no_lattice():
    assert measure(0.3 - DOTS * (np.arange(96)[:, None] < 24), 1e-3 + 0 * DOTS).kind == "moving"


def test_tiles_that_died_show_what_can_live(cli, monkeypatch):
    monkeypatch.setattr(trials, "BATCH_CELLS", 3 * 80 * 80)
    tiles = "map --layout tiles --tiles 4x2 --size 320x160 --f 0.07:0.08 --k 0.056:0.062 --steps 5000"
    assert "0 dead" in cli(f"{tiles} -o a.csv -o a.npz").out
    cli(f"{tiles} --init islands -o b.csv")
    is_black = np.load("a.npz")["v"].reshape(2, 80, 4, 80).max(axis=(1, 3)).ravel() < 1e-3
    revived = [row for row in table("a.csv") if row["start"] == "islands"]
    assert [row["class"] for row in revived] == ["uniform", "stripes", "spots", "stripes"]
    direct = [row for row, died in zip(table("b.csv"), is_black, strict=True) if died]
    measures = itemgetter("f", "k", "class", "regions")
    assert list(map(measures, revived)) == list(map(measures, direct))


def test_low_feed_rates_live_from_a_front(cli):
    cli("map --layout tiles --tiles 2x1 --size 192x80 --f 0.01:0.02 --k 0.044:0.07 --steps 2000 -o a.csv")
    assert [(row["class"], row["start"]) for row in table("a.csv")] == [("moving", "front"), ("dead", "map")]
