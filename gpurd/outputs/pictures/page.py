"""A figure's title, and how wide it is printed."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpurd import text
from gpurd.backends.host import free_memory
from gpurd.problem.fields import Shape

VECTOR = (".svg", ".pdf")
VECTOR_WIDTH = "170mm"
PAGE = ("title", "width")
# Printed inches, and the inches that a figure is laid out at before it is scaled to them. So lettering is 6.5 points
# in a journal's column and 8.5 across its page, and past the last it grows with the figure.
PRINTED, LAID_OUT = (3.35, 7, 12), (5.15, 8.2, 12)
VECTOR_BYTES = 20
"""For each pixel. matplotlib holds the whole image, several times over."""


def require_room(path: Path, picture: Shape) -> None:
    if path.suffix.lower() in VECTOR and (need := VECTOR_BYTES * picture[0] * picture[1]) > free_memory():
        raise ValueError(
            f"{path} would hold an image of {picture[1]}x{picture[0]} pixels, which needs {need / 1e9:.3g} GB of "
            f"memory, and {free_memory() / 1e9:.3g} GB is free. Write a .png, or use a smaller size or scale."
        )


def read_as(name: str, reader: Callable[[Any], Any], given: Any) -> Any:
    try:
        return None if given is None else reader(given)
    except ValueError as error:
        raise ValueError(f"{name} {error}") from None


class Page(NamedTuple):
    title: str | None = None
    """None for the figure's own, and empty for none."""
    width: str | None = None
    """With its unit."""

    @classmethod
    def of(cls, title: Any = None, width: Any = None, is_shape: bool = False) -> "Page":
        """Raises `ValueError` for what a caller should not have given."""
        page = cls(read_as("title", text.heading, title), read_as("width", text.printed_width, width))
        if page.inches and page.inches < 1 and not is_shape:
            raise ValueError(f"width must be from 1in, which is 25.4mm, but for an outline or a mesh, not {width}.")
        if page.title and not page.title.isascii():
            from gpurd.outputs.pictures.marks import tell_of_missing_letters

            tell_of_missing_letters(text.printable(page.title))
        return page

    def printed_as(self, suffix: str) -> "Page":
        """A PDF or an SVG always has a width."""
        return self._replace(width=self.width or VECTOR_WIDTH) if suffix.lower() in VECTOR else self

    @property
    def inches(self) -> float | None:
        return text.inches(self.width) if self.width else None

    @property
    def layout_inches(self) -> float | None:
        return self.inches and float(np.interp(self.inches, PRINTED, LAID_OUT))


PLAIN_PAGE = Page()
