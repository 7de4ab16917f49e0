import inspect
from dataclasses import replace

import numpy as np
import pytest

import gpurd
from gpurd.backends import agreement, registry
from gpurd.backends.agreement import SPECTRAL, state_of
from gpurd.backends.cpu import spectral
from tests.support import fake_cupy, needs
from tests.support.cases import lopsided, name_of

WAVY, VOLUME = SPECTRAL


def with_edges(case, *edges):
    return replace(case, name=" ".join(edges), scheme=replace(case.scheme, boundary=edges))


OTHERS = [
    with_edges(VOLUME, "periodic", "noflux", "noflux"),
    with_edges(replace(VOLUME, shape=(21, 18), domains=(3, 2), fields="map"), "noflux", "noflux"),
]
CASES = [WAVY, *(pytest.param(case, marks=pytest.mark.deep) for case in (VOLUME, *OTHERS))]


@pytest.mark.parametrize("case", CASES, ids=name_of)
def test_the_cpu_matches_numpy_and_keeps_its_bits_on_any_threads_and_in_any_batches(case, monkeypatch):
    needs.require("cpu")
    device = registry.devices("cpu")[0]
    assert agreement.compare(case, device).agrees
    alone = case.result(device)
    monkeypatch.setattr(spectral, "CELLS_PER_THREAD", 1)
    device.threads = 3
    first, second = case.engine(device), case.engine(device)
    first.advance(3, 0)
    second.load(*state_of(first))
    second.advance(case.steps - 3, 3)
    assert second.threads == 3 and np.array_equal(state_of(second), alone)


@pytest.mark.deep
@pytest.mark.parametrize("case", [WAVY, VOLUME, OTHERS[1]], ids=name_of)
def test_cuda_matches_numpy_as_its_settings_change(cupy, case):
    results = []
    for backend in ("cuda", "numpy"):
        engine = case.engine(registry.devices(backend)[0])
        assert engine.advance(2, 0) and engine.advance(2, 2)
        engine.configure(engine.problem.with_parameters({"dv": 0.05}).with_scheme(dt=0.3))
        assert engine.advance(1, 4)
        results.append(state_of(engine))
    np.testing.assert_allclose(*results, rtol=0, atol=agreement.TOLERANCE[case.scheme.dtype])


@pytest.mark.deep
def test_the_stand_ins_transforms_take_their_arguments_as_cupys_do():
    needs.require("nvrtc")
    import scipy.fft
    from cupyx.scipy import fft

    for name in fake_cupy.TRANSFORMS:
        real, ours = (list(inspect.signature(getattr(each, name)).parameters) for each in (fft, scipy.fft))
        count = real.index("overwrite_x") + 1
        assert real[:count] == ours[:count]


@pytest.mark.deep
def test_auto_passes_over_a_card_that_has_no_cufft(cupy, caplog):
    cupy.machine.has_cufft = False
    assert gpurd.Simulation(*lopsided(), method="spectral").backend != "cuda"
    assert "needs cuFFT" in caplog.text and "install 'cuda-toolkit[cudart,cufft,nvrtc]==13.*'" in caplog.text


@pytest.mark.deep
def test_opencl_says_that_it_has_no_transforms():
    needs.require("opencl")
    with pytest.raises(gpurd.GpurdError, match="no Fourier transforms"):
        WAVY.engine(registry.devices("opencl")[0])


def test_a_ramp_resumes_to_the_bit(cli):
    run = "run --model swift-hohenberg --method spectral --dt 0.5 --size 20x14 --ramp r=0.5 --ramp-steps 12"
    cli(f"{run} --steps 12 --backend numpy -o whole.npz")
    cli(f"{run} --steps 5 --backend numpy --checkpoint half.zarr -o half.npz")
    cli("resume half.zarr --steps 12 --backend numpy -o resumed.npz")
    assert np.array_equal(np.load("whole.npz")["u"], np.load("resumed.npz")["u"])
