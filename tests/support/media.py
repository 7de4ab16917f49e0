"""Reads back what gpurd writes, with other programs' decoders."""

import re
import subprocess
import sys

import imageio_ffmpeg
import numpy as np
from matplotlib import colormaps
from PIL import Image, ImageSequence

GPURD = [sys.executable, "-m", "gpurd"]


def pixels(path):
    with Image.open(path) as image:
        return np.asarray(image)


def png_text(path):
    with Image.open(path) as image:
        return dict(image.text)


def cells_of(path):
    """The part of a map's picture that is inside its axes."""
    width, height, left, top = map(int, re.split("[x+]", png_text(path)["Cells"]))
    return pixels(path)[top : top + height, left : left + width]


def coloured(values, low=0.0, high=0.5, cmap="magma"):
    return 255 * colormaps[cmap]((values - low) / (high - low))[..., :3]


def decode(path):
    """All frames as RGB, and ffmpeg's line about the stream."""
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", f"file:{path}", "-fps_mode", "passthrough"]
    result = subprocess.run([*command, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"], capture_output=True, check=True)
    stream = re.search(r"Video: .*", result.stderr.decode(errors="replace"))[0]
    width, height = map(int, re.search(r", (\d+)x(\d+)", stream).groups())
    frames = np.frombuffer(result.stdout, np.uint8).reshape(-1, height, width, 3)
    if str(path).endswith(".gif"):  # ffmpeg reads on past an ending, where players stop
        with Image.open(path) as image:
            np.testing.assert_array_equal(
                [np.array(each.convert("RGB")) for each in ImageSequence.Iterator(image)], frames
            )
    return frames, stream
