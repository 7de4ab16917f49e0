"""Which encoder makes a video, and with what arguments."""

import logging
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from gpurd.checks import number, whole_number
from gpurd.outputs.video import ffmpeg
from gpurd.problem.fields import Shape

DEFAULT_CODECS = {".mp4": "libx264", ".webm": "libvpx-vp9", ".mov": "prores_ks", ".gif": "gif"}
CLEAR_CODECS = r"libvpx.*|vp[89]|prores(_ks|_aw)?"
NVENC = "h264_nvenc"
NVENC_LEAST = 49, 145
"""The rows and columns below which it refuses frames."""
TRIAL_SECONDS = 10
MAX_GIF_FPS = 50
BT709 = (
    "scale=out_color_matrix=bt709:out_range=tv,format={},"
    "setparams=colorspace=bt709:color_primaries=bt709:color_trc=bt709:range=tv"
)
# Each is filled in with the loss, on the scale of H.264's quantiser or on one that ends at the number named.
CODEC_OPTIONS = {
    r"gif": "-global_palette 0 -gifflags 0",
    r".*_nvenc": "-rc vbr -cq {loss} -b:v 0",
    r"libx264(rgb)?": "-crf {loss} -preset veryfast",
    r"prores(_ks|_aw)?": "-q:v {of31} -vendor apl0",
    r"libx265": "-crf {loss} -preset veryfast -tag:v hvc1",
    r"libvpx-vp9|vp9": "-crf {of63} -b:v 0 -deadline realtime -cpu-used 8 -row-mt 1",
    r"libvpx|vp8": "-crf {of63} -qmin {of63} -qmax {of63} -b:v 1G -deadline realtime -cpu-used 8",
    r"libaom.*|libsvt.*": "-crf {of63} -b:v 0 -cpu-used 5 -row-mt 1",
    r"librav1e": "-qp {of255} -speed 10 -rav1e-params low_latency=true",
    r"libopenh264": "-qmin {loss} -qmax 51 -b:v 200M",  # held to a fine quantiser, it overflows on noise
    r"libkvazaar": "-kvazaar-params preset=veryfast,gop=0,qp={loss} -tag:v hvc1",
    r"libvvenc": "-qp {loss} -preset faster",
    r".*_qsv": "-global_quality {loss}",
    r".*_amf": "-rc cqp -qp_i {loss} -qp_p {loss}",
    r".*_videotoolbox": "-q:v {quality}",
    r"mpeg[124](video)?|libxvid|mjpeg": "-q:v {of31}",
}
DEFAULT_QUALITY = 80

log = logging.getLogger("gpurd")


@dataclass(frozen=True)
class Format:
    suffix: str
    fps: float
    quality: int
    """From 0 to 100."""
    codec: str = ""
    """Empty until one is chosen."""
    program: str = ""
    channels: int = 3
    """Four if it keeps clear colours."""

    @classmethod
    def of(cls, path: Path, fps: float, quality: int, codec: str | None, channels: int = 3) -> "Format":
        suffix = path.suffix.lower()
        if suffix not in DEFAULT_CODECS:
            raise ValueError(f"A video is an .mp4, a .webm, a .mov or a .gif, not {path.name}.")
        if not 0.1 <= number("fps", fps) <= 240:
            raise ValueError(f"fps must be from 0.1 to 240, not {fps:g}.")
        if suffix == ".gif" and fps > MAX_GIF_FPS:
            raise ValueError(f"Browsers slow down a GIF of more than {MAX_GIF_FPS} fps; lower fps, or use .mp4.")
        if codec is not None and not re.fullmatch(r"\w[\w-]*", codec):
            raise ValueError(f"{codec!r} is not the name of a codec. Try libx264, libx265 or h264_nvenc.")
        codec, quality = (suffix != ".gif" and codec) or "", whole_number("quality", quality, 0, 100)
        keeps_clear = suffix != ".mp4" and re.fullmatch(CLEAR_CODECS, codec or DEFAULT_CODECS[suffix])
        return cls(suffix, float(fps), quality, codec, channels=channels if keeps_clear else 3)

    @property
    def _pixels(self) -> str:
        """The encoder's pixel format, and any options that go with it."""
        if self.codec.startswith("prores"):
            return "yuva444p10le -profile:v 4" if self.channels == 4 else "yuv422p10le -profile:v 3"
        return "yuva420p -auto-alt-ref 0" if self.channels == 4 else "yuv420p"

    @property
    def _options(self) -> str | None:
        return next((text for names, text in CODEC_OPTIONS.items() if re.fullmatch(names, self.codec)), None)

    def source(self, shape: Shape) -> list[str]:
        pixels = "pal8" if self.suffix == ".gif" else "rgba" if self.channels == 4 else "rgb24"
        return ["-f", "rawvideo", "-pix_fmt", pixels, "-s", f"{shape[1]}x{shape[0]}", "-r", str(self.fps), "-i", "-"]

    def encoding(self) -> list[str]:
        """To standard output, in pieces of a second, so that a file plays even if it was cut short."""
        loss = round(51 - 0.41 * self.quality)
        scales = {"of31": 31 - 0.29 * self.quality, "of63": loss * 63 / 51, "of255": loss**2 / 10.2}
        levels = {name: round(level) for name, level in scales.items()}
        words = (self._options or "-q:v {of31}").format(loss=loss, quality=self.quality, **levels)
        if self.suffix != ".gif":  # without B-frames, parts join end to end
            pixels, *options = self._pixels.split()
            words += f" -vf {BT709.format(pixels)} {' '.join(options)} -bf 0 -g {round(2 * self.fps) + 1}"
        pieces = {
            ".mp4": "-movflags +frag_keyframe+empty_moov+default_base_moof -frag_duration 1000000",
            ".mov": "-movflags +empty_moov+default_base_moof -frag_duration 1000000",
            ".webm": "-cluster_time_limit 1000",
        }
        ending = f"{pieces.get(self.suffix, '')} -flush_packets 1 -f {self.suffix[1:]} -"
        return f"-c:v {self.codec} {words} {ending}".split()

    def padded(self, shape: Shape) -> Shape:
        """Subsampled colour needs even sides."""
        return shape if self.suffix == ".gif" else (shape[0] + shape[0] % 2, shape[1] + shape[1] % 2)

    def _working(self, shape: Shape) -> Iterator["Format"]:
        """The best first."""
        programs = ffmpeg.programs()
        is_large = shape[0] >= NVENC_LEAST[0] and shape[1] >= NVENC_LEAST[1]
        codec = self.codec or (NVENC if self.suffix == ".mp4" and is_large else "")
        complaints = []
        for each in (replace(self, codec=codec, program=program) for program in programs if codec):
            if isinstance(result := _trial(each, shape), ffmpeg.Failed):
                complaints.append(result)
            else:
                yield each
        if self.codec:
            raise ValueError(
                f"ffmpeg can't write {codec} to {self.suffix} ({complaints[0]}). Choose another codec, such as "
                f"--codec {DEFAULT_CODECS[self.suffix]}, or name another ffmpeg in IMAGEIO_FFMPEG_EXE."
            )
        yield self.plainest()

    def plainest(self) -> "Format":
        return replace(self, codec=DEFAULT_CODECS[self.suffix], program=ffmpeg.programs()[0])

    def chosen(self, shape: Shape, like: str | None = None) -> "Format":
        """With a codec and an ffmpeg that work. If none was asked for, one that makes streams of the kind `like`."""
        if like and not self.codec and self.suffix == ".mp4":
            for each in self._working(shape):
                if _trial(each, shape) == like:
                    return each
        return next(self._working(shape))

    def announce(self, path: Path, asked: "Format") -> None:
        if self.codec == NVENC and not asked.codec:
            log.info("Encoding %s with NVENC, through %s.", path, self.program)
        if self.quality != DEFAULT_QUALITY and self._options is None:
            log.warning("gpurd does not know how %s takes a quality, so it may have no effect.", self.codec)


@cache
def _trial(video: Format, shape: Shape) -> str | ffmpeg.Failed:
    """The kind of stream that it makes. ffmpeg may list a codec, NVENC above all, that this machine can't use."""
    with tempfile.TemporaryDirectory(prefix="gpurd-") as folder, Path(folder, "trial").open("wb") as file:
        try:
            frame = bytes(video.channels * shape[0] * shape[1])
            seconds = TRIAL_SECONDS if video.codec == NVENC else None
            ffmpeg.run([*video.source(shape), *video.encoding()], video.program, frame, file, seconds)
        except ffmpeg.Failed as failure:
            return failure
        with suppress(ffmpeg.Failed):
            if (content := ffmpeg.survey([Path(file.name)])[0]).frames:
                return content.kind
    return ffmpeg.Failed("it wrote no frame")
