"""Which encoder is used, on machines that a script in ffmpeg's place stands for."""

import os
import shlex
import subprocess
import time
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import pytest

import gpurd
from gpurd.outputs.video import codecs, encoder, film
from gpurd.outputs.video.indexed import Indexer
from tests.support.media import decode
from tests.support.mishaps import RUN, at_step, printed

pytestmark = pytest.mark.usefixtures("signals_heeded")
LARGE = f"{RUN} --scale 5"
# With a file `card`, its NVENC works, through x264. It notes each codec that it is asked for.
SCRIPT = """#!/bin/sh
for word; do
    shift
    case $word in
        h264_nvenc) echo $word >> {folder}/asked
            test -e {folder}/card || {{ echo "[h264_nvenc @ 0x1] Cannot load libcuda.so.1" >&2; exit 1; }}
            word=libx264;;
        -rc) word=-preset;; vbr) word=ultrafast;; -cq) word=-crf;;
    esac
    set -- "$@" "$word"
done
exec {real} "$@"
"""


@pytest.fixture
def card(tmp_path, monkeypatch):
    """Puts that ffmpeg on PATH."""
    (folder := tmp_path / "bin").mkdir()
    script = SCRIPT.format(folder=shlex.quote(str(folder)), real=shlex.quote(imageio_ffmpeg.get_ffmpeg_exe()))
    (folder / "ffmpeg").write_text(script)
    (folder / "ffmpeg").chmod(0o755)
    (folder / "card").touch()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    yield folder / "card"
    codecs._trial.cache_clear()


def is_from_the_card(path):
    """Only x264's fastest preset gives this profile."""
    return "Baseline" in decode(path)[1]


def test_nvenc_is_used_if_it_works_and_no_codec_is_named(cli, card):
    assert "a.mp4 with NVENC" in cli(f"{LARGE} --steps 20 -o a.mp4").err and is_from_the_card("a.mp4")
    for line in (f"{LARGE} --codec libx264", RUN):  # NVENC refuses small frames
        assert "NVENC" not in cli(f"{line} --steps 0 -o b.mp4").err and not is_from_the_card("b.mp4")


def test_an_nvenc_that_is_listed_but_does_not_work_is_passed_over(cli, refused, card):
    card.unlink()
    assert "NVENC" not in cli(f"{LARGE} --steps 20 -o a.mp4").err
    assert card.with_name("asked").exists() and len(decode("a.mp4")[0]) == 3
    refused(f"{LARGE} --codec h264_nvenc -o b.mp4", "can't write h264_nvenc", "--codec libx264")


@pytest.mark.parametrize("steps", [40, 100])
def test_an_nvenc_that_fails_during_the_run_gives_way(cli, card, monkeypatch, steps):
    at_step(monkeypatch, 30, card.unlink)
    told = cli(f"{LARGE} --steps {steps} -o a.mp4 -o a.gif --checkpoint c.zarr --checkpoint-every 30").err
    assert "NVENC failed (Cannot load libcuda.so.1)" in told
    exact = decode("a.gif")[0].astype(np.int16)[:, ::5, ::5]
    order = [np.argmin(abs(exact - frame[::5, ::5]).mean((1, 2, 3))) for frame in decode("a.mp4")[0]]
    assert order == list(range(steps // 10 + 1))


def test_resume_can_change_a_codec_that_is_missing(cli, card, monkeypatch):
    at_step(monkeypatch, 20)
    command = printed(cli(f"{LARGE} --steps 40 --codec h264_nvenc -o a.mp4", expect=130).err)
    card.unlink()
    codecs._trial.cache_clear()
    assert "--codec libx264" in cli(command, expect=2).err
    cli(f"{command} --codec libx264")
    assert len(decode("a.mp4")[0]) == 5 and not is_from_the_card("a.mp4")


@pytest.mark.parametrize(
    "name", ["libx264.mp4", "libopenh264.mp4", "libkvazaar.mp4", "librav1e.mp4", "libvpx-vp9.webm", "libvpx.webm"]
)
def test_quality_has_an_effect(cli, name):
    listed = subprocess.run([imageio_ffmpeg.get_ffmpeg_exe(), "-encoders"], capture_output=True, text=True).stdout
    if Path(name).stem not in listed.split():
        pytest.skip("this ffmpeg was built without it")
    sizes = []
    for quality in (10, 95):
        cli(f"{RUN} --size 160x120 --steps 10 --quality {quality} --codec {Path(name).stem} -o {name}")
        sizes.append(Path(name).stat().st_size)
    assert sizes[0] < sizes[1] / 2


def test_a_quality_that_may_have_no_effect_is_announced(cli):
    assert "may have no effect" in cli(f"{RUN} --steps 0 --quality 10 --codec png -o a.mp4").err


def test_a_run_that_waits_for_its_encoder_says_so(cli, monkeypatch):
    monkeypatch.setattr(film, "NOTABLE_SECONDS", 0)
    line, add = f"{RUN} --steps 50 -o a.gif", encoder.Encoder.add
    with monkeypatch.context() as patch:
        patch.setattr(encoder.Encoder, "add", lambda self, frame: add(self, lambda: time.sleep(0.1) or frame()))
        assert "for a.gif to be encoded. Raise --every" in cli(line).err
    clock = time.perf_counter
    at_step(monkeypatch, 10, lambda: monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1000))
    assert "encoded" not in cli(f"{RUN} --steps 10 --checkpoint c.zarr --checkpoint-every 10 -o a.gif").err


@pytest.mark.parametrize(("levels", "error"), [(6, 0), (256, 16)])
def test_a_gifs_palette_is_exact_if_it_can_be_and_otherwise_close(levels, error):
    frame = (np.random.default_rng(0).integers(0, levels, (40, 50, 3)) * (255 // (levels - 1))).astype(np.uint8)
    raw = np.frombuffer(Indexer()(frame), np.uint8)
    shown = raw[2000:].reshape(256, 4)[raw[:2000], 2::-1].reshape(frame.shape)
    assert abs(shown - frame.astype(int)).mean() <= error


def test_a_misspelt_keyword_is_named():
    with pytest.raises(ValueError, match=r"evry is not an option.*every"):
        gpurd.Video("a.mp4", evry=3)
