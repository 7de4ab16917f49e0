"""`auto`, verdicts, and the tuner."""

import pytest

import gpurd
from gpurd.backends import agreement, registry, tuner
from gpurd.backends.reference import ExplicitEngine, NumpyDevice
from gpurd.errors import BackendUnavailable
from tests.support import needs
from tests.support.cases import VARIANTS, lopsided


@pytest.fixture
def fresh_cache(monkeypatch):
    monkeypatch.setenv("GPURD_CACHE", "cache")
    monkeypatch.setattr(registry, "_verified", set())


@pytest.fixture
def no_gpu(monkeypatch):
    real = registry.devices

    def devices(backend):
        if backend in ("cuda", "opencl"):
            raise BackendUnavailable("none here")
        return real(backend)

    monkeypatch.setattr(registry, "devices", devices)


@pytest.mark.parametrize("command", ["no-such-compiler", "false", "true"])
def test_without_a_compiler_auto_goes_on_and_says_why(no_gpu, monkeypatch, caplog, command):
    monkeypatch.setenv("CC", command)
    assert gpurd.Simulation(*lopsided()).backend == "numpy"
    assert "Install gcc or clang" in caplog.text
    with pytest.raises(gpurd.GpurdError, match="Install gcc or clang"):
        gpurd.Simulation(*lopsided(), backend="cpu")


def test_a_wrong_device_is_passed_over_and_only_a_pass_is_remembered(no_gpu, fresh_cache, monkeypatch, caplog):
    needs.require("cpu")
    verdicts = [agreement.Outcome(0.0, True, ""), agreement.Outcome(0.5, False, "")]
    monkeypatch.setattr(agreement, "compare", lambda *_: verdicts.pop())
    assert gpurd.Simulation(*lopsided()).backend == "numpy"
    assert "gives wrong results" in caplog.text
    for _ in range(2):  # a third comparison would find no verdict left
        assert gpurd.Simulation(*lopsided()).backend == "cpu"
        registry._verified.clear()


def test_pyopencl_ctx_is_honoured(monkeypatch):
    needs.require("opencl")
    monkeypatch.setenv("PYOPENCL_CTX", "no such platform")
    with pytest.raises(gpurd.GpurdError, match="PYOPENCL_CTX"):
        gpurd.Simulation(*lopsided(), backend="opencl")


class Scripted(ExplicitEngine):
    """Each tuning is the milliseconds that a step takes on a clock of its own. 0 does not build."""

    def __init__(self, costs, build_seconds=0.0):
        super().__init__(NumpyDevice(), VARIANTS[0].problem())
        self.costs, self.cost, self.build_seconds, self.now, self.tried = costs, costs[0], build_seconds, 0.0, set()

    def tunings(self):
        return [(cost,) for cost in self.costs]

    def tune(self, tuning):
        if not tuning[0]:
            raise BackendUnavailable("no")
        self.now += self.build_seconds * (tuning[0] not in self.tried)
        self.cost = tuning[0]
        self.tried.add(self.cost)

    def advance(self, steps, start):
        self.now += steps * self.cost / 1e3
        return True


@pytest.fixture
def tuned(fresh_cache, monkeypatch):
    def run(engine, calls, steps=1):
        monkeypatch.setattr(tuner, "time", type("Clock", (), {"perf_counter": lambda: engine.now}))
        timer = tuner.Tuner(engine)
        for _ in range(calls):
            timer.advance(steps, 0)
        return engine

    return run


def test_tuner_leaves_short_jobs_alone_then_finds_and_remembers_the_best(tuned):
    assert tuned(Scripted([10, 20, 0, 5]), 40).tried == set()
    assert tuned(Scripted([10, 20, 0, 5]), 200).cost == 5
    assert tuned(Scripted([10, 20, 0, 5]), 1).cost == 5


def test_what_suits_single_steps_is_not_taken_for_long_runs(tuned):
    assert tuned(Scripted([10, 5]), 200).cost == 5
    assert tuned(Scripted([10, 5]), 1, steps=64).cost == 10


def test_tuner_keeps_the_default_in_a_near_tie(tuned):
    assert tuned(Scripted([100, 99]), 100).cost == 100


def test_tuner_keeps_to_its_budget(tuned):
    engine = tuned(Scripted(list(range(20, 2, -1)), build_seconds=0.4), 500)
    assert 2 < len(engine.tried) <= 5 and engine.cost < 20
