"""A video file as a notebook plays it."""

import base64
import html
import os
from pathlib import Path
from urllib.parse import quote

TYPES = {".mp4": "video/mp4", ".webm": "video/webm", ".gif": "image/gif"}
MOST_BYTES = 25 << 20
"""A larger one is linked, as it would make the notebook slow to save and open."""


def player(path: Path) -> str | None:
    """HTML, or None if there is nothing that a browser could play."""
    if not (kind := TYPES.get(path.suffix.lower())) or not path.is_file():
        return None
    if path.stat().st_size <= MOST_BYTES:
        source = f"data:{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
    else:
        source = quote(Path(os.path.relpath(path)).as_posix(), errors="surrogateescape")
    shared = f'src="{source}" title="{html.escape(path.name)}" style="max-width: 100%"'
    return (
        f"<img {shared}>"
        if kind == "image/gif"
        else f"<video {shared} controls autoplay loop muted playsinline></video>"
    )
