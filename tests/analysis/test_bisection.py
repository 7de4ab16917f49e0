import pytest

import gpurd


def limits(cli, line):
    rows = [row.replace("no limit", "inf").split() for row in cli(f"stability {line}").out.splitlines()[2:]]
    return {method: tuple(map(float, numbers)) for method, *numbers in rows}


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.deep
def test_bisection_finds_the_diffusion_limit(cli, dtype):
    """In float64, dt = 3.1 stays finite for far longer than these trials."""
    found = limits(cli, f"--preset spots --size 32x24 --no-reaction --steps 800 --dtype {dtype}")
    for method in ("euler", "split"):
        assert found[method][:2] == pytest.approx((3.049, 3.049), abs=0.01)
    assert found["adi"][:2] == (float("inf"), float("inf"))


@pytest.mark.deep
def test_the_reaction_lowers_the_limit(cli):
    found = limits(cli, "--preset spots --size 48x40 --steps 800")
    assert found["euler"][:2] == pytest.approx((2 / (8 * 0.082 + 0.035),) * 2, abs=0.02)
    assert found["euler"][1] < found["adi"][1] < 20
    assert all(auto < 0.6 * measured for _, measured, auto in found.values())


@pytest.mark.parametrize("method", ["euler", "split", "adi"])
@pytest.mark.parametrize("dx", [3, 1, 0.25, 0.05])
def test_dt_auto_is_safe(method, dx):
    sim = gpurd.preset("bubbles", size="40x30", dx=dx, dt="auto", method=method)
    sim.step(2000)
    assert sim.v.min() + 1e-3 >= 0 and sim.v.max() < 1
