import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image, ImageSequence

import gpurd
from gpurd.outputs.video import encoder, gif, video
from tests.support.media import GPURD, coloured, decode


def gradient(shape):
    """Smooth and lopsided, and it fades as it reacts."""
    v = np.add.outer(np.linspace(0, 0.1, shape[0]), np.linspace(0, 0.35, shape[1]))
    return gpurd.Simulation(np.full(shape, 0.3), v, 0.03, 0.06, boundary="noflux", backend="numpy")


@pytest.mark.parametrize(
    ("name", "shape", "error"), [("a.mp4", (34, 50), 3), ("-b: 'c'.WEBM", (34, 50), 3), ("a.gif", (33, 49), 1.2)]
)
def test_frames_have_the_right_count_size_orientation_and_colours(name, shape, error):
    sim, twin = gradient((33, 49)), gradient((33, 49))
    sim.run(22, [gpurd.Video(name, every=5, fps=25, quality=95)])
    frames, stream = decode(name)
    assert frames.shape == (5, *shape, 3) and list(Path().iterdir()) == [Path(name)]
    assert name.endswith("gif") or ("bt709" in stream and "25 fps" in stream)
    for frame in frames:
        assert abs(frame[:33, :49] - coloured(twin.v)).mean() < error
        twin.step(5)


def test_1080p_stays_1080p():
    gradient((108, 192)).run(0, [gpurd.Video("a.mp4", scale=10)])
    assert decode("a.mp4")[0].shape == (1, 1080, 1920, 3)


def test_a_grid_too_large_is_averaged_down(monkeypatch, caplog):
    monkeypatch.setattr(video, "MAX_SIDE", 40)
    sim = gradient((60, 120))
    sim.run(0, ["a.gif"])
    assert "averaged down by 3, to 40x20" in caplog.text
    assert abs(decode("a.gif")[0][0] - coloured(sim.v.reshape(20, 3, 40, 3).mean((1, 3)))).mean() < 1.2


def test_codecs_and_schedules_by_format(cli, refused):
    cli("run --size 64 --steps 40 --every 20,mp4=8 --codec mpeg4 -o a.mp4 -o a.gif")
    assert len(decode("a.mp4")[0]) == 6 and "mpeg4" in decode("a.mp4")[1] and len(decode("a.gif")[0]) == 3
    refused("run --codec nonesuch -o b.mp4", "nonesuch", "Choose another codec")
    refused("run --codec libx264 -o b.webm", "libx264 to .webm")
    refused("run --fps 0 -o b.mp4", "fps must be")


def test_the_queue_is_bounded(monkeypatch):
    waiting, add = [], encoder.Encoder.add

    def slow_add(self, make_frame):
        is_taken = add(self, lambda: time.sleep(0.01) or make_frame())
        waiting.append(self._frames.qsize())
        return is_taken

    monkeypatch.setattr(encoder.Encoder, "add", slow_add)
    gradient((8, 8)).run(30, [gpurd.Video("a.mp4", every=1)])
    assert max(waiting) == encoder.QUEUED_FRAMES and len(decode("a.mp4")[0]) == 31


def test_a_dead_encoder_fails_the_run_and_spares_the_old_video(cli, monkeypatch):
    add = encoder.Encoder.add
    monkeypatch.setattr(encoder.Encoder, "add", lambda self, frame: self._process.kill() or add(self, frame))
    Path("a.mp4").write_text("old")
    assert "ffmpeg failed while writing" in cli("run --size 32 --steps 500 --every 1 -o a.mp4", expect=1).err
    assert Path("a.mp4").read_text() == "old"


def test_a_full_disk_exits_1():
    # With -B, or the limit would cut Python's own .pyc files short.
    limited = ["sh", "-c", 'ulimit -f 20; exec "$@"', "sh", sys.executable, "-B", "-m", "gpurd"]
    line = "run --backend numpy --size 64 --scale 4 --init random --steps 3000 --every 1 --quality 100 -o a.mp4"
    result = subprocess.run([*limited, *line.split()], capture_output=True, text=True)
    assert result.returncode == 1 and "disk space" in result.stderr and not Path("a.mp4").exists()


def test_an_mp4_plays_after_a_kill():
    line = "run --backend numpy --preset chaos --size 64 --init scatter --steps 1e9 --every 2 -o a.mp4"
    process = psutil.Popen([*GPURD, *line.split()])
    try:
        while not Path("a.mp4").exists() or Path("a.mp4").read_bytes().count(b"moof") < 4:
            assert process.poll() is None
            time.sleep(0.05)
    finally:
        # gpurd first, or it would see its encoder die and set the file aside.
        for each in (process, *process.children()):
            with suppress(psutil.NoSuchProcess):
                each.kill()
        process.wait()
    assert len(decode("a.mp4")[0]) >= 60


def test_a_gif_in_parts_is_the_same_file_and_keeps_time(cli):
    line = "run --size 21x12 --steps 80 --every 10 --fps 30"
    cli(f"{line} -o whole.gif")
    cli(f"{line} -o parts.gif --checkpoint c.zarr --checkpoint-every 20")
    assert Path("parts.gif").read_bytes() == Path("whole.gif").read_bytes()
    with Image.open("parts.gif") as image:
        assert image.info["loop"] == 0
        assert [each.info["duration"] for each in ImageSequence.Iterator(image)] == [30, 40, 30] * 3


def test_gifs_join_with_their_shared_palettes_even_if_they_lie_end_to_end():
    frames = np.random.default_rng(0).integers(0, 256, (3, 5, 9, 3), np.uint8)
    for place, frame in enumerate(frames):
        Image.fromarray(frame).save(f"{place}.gif")
    Path("old.gif").write_bytes(Path("0.gif").read_bytes() + Path("1.gif").read_bytes())
    gif.join([Path("old.gif"), Path("2.gif")], Path("a.gif"), 10)
    np.testing.assert_array_equal(decode("a.gif")[0], frames)
