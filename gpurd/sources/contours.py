"""The direction that follows the lines of equal brightness in an image."""

from functools import partial

import numpy as np

from gpurd.problem.fields import Array, Field, Lazy, Sides
from gpurd.sources.images import Image, image_field, shrunk
from gpurd.sources.lettering import Lettering

LONGEST_SIDE = 512
# As shares of the longer side. Each wider blur counts for less, and so decides only where the image is flat.
BLURS, FADING = (0.006, 0.025, 0.1, 0.4), 0.1


def _degrees(cosine: Field, sine: Field, top: int, bottom: int) -> Array:
    return np.asarray(np.degrees(np.arctan2(sine[top:bottom], cosine[top:bottom])) / 2)


def along_contours(image: Image | Lettering, sides: Sides) -> Lazy:
    """Gradients are averaged as squares, so that the two sides of a line agree. In a volume it is one layer."""
    from scipy.ndimage import gaussian_filter

    grid = sides[-2], sides[-1]
    brightness = image.brightness(grid)
    height, width = (
        min(have, -(-side * LONGEST_SIDE // max(grid))) for have, side in zip(brightness.shape, grid, strict=True)
    )
    brightness = shrunk(brightness, (height, width)).astype(float)
    if not np.ptp(brightness):
        raise ValueError(f"{image.path} is all one shade, so it has no contours to follow. Give another image.")
    density = np.array([height / grid[0], width / grid[1]])
    down, right = (
        gaussian_filter(brightness, 1.5, order) * by for order, by in zip(((1, 0), (0, 1)), density, strict=True)
    )
    squares = -((right - 1j * down) ** 2)
    blurred = sum(
        FADING**rank * gaussian_filter(squares, blur * max(grid) * density) for rank, blur in enumerate(BLURS)
    )
    turns = np.exp(1j * np.angle(blurred))
    return Lazy(grid, partial(_degrees, image_field(turns.real, grid, 0, 1), image_field(turns.imag, grid, 0, 1)))
