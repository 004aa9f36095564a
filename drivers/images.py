"""Photographs as grey values, through Pillow."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.text.decoding import open_binary

MOST_PIXELS = 50_000_000
LEAST_SIDE = 64
FORMATS = ("JPEG", "PNG", "TIFF", "BMP")


def read_grey(path: Path) -> NDArray[np.float32]:
    """Returns the photograph upright, as (rows, columns), with 1 for white. Of several pages it is the first."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    too_large = InputError(
        f"{path} has over {MOST_PIXELS:,} pixels, the limit; crop it to the machined surface"
    )
    with open_binary(path) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            image = Image.open(file, formats=FORMATS)
            if image.width * image.height > MOST_PIXELS:
                raise too_large
            if min(image.size) < LEAST_SIDE:
                raise InputError(
                    f"{path} is {image.width} by {image.height} pixels; give at least {LEAST_SIDE} each way"
                )
            upright = ImageOps.exif_transpose(image)
            is_deep = upright.mode.startswith(("I", "F"))
            grey = np.array(upright if is_deep else upright.convert("RGBA").convert("F"), np.float32)
        except InputError:
            raise
        except Image.DecompressionBombError:
            raise too_large from None
        except UnidentifiedImageError:
            raise InputError(
                f"{path} is no photograph that is read here; save it as {', '.join(FORMATS)}"
            ) from None
        except Exception as error:  # Damage surfaces as anything from SyntaxError to struct.error.
            raise InputError(f"{path} is a damaged image ({error!s:.80}); copy or save it again") from None
    grey = np.nan_to_num(grey, nan=0.0, posinf=0.0, neginf=0.0)
    white = (
        255.0
        if not is_deep
        else 65_535.0
        if upright.mode.startswith("I;16")
        else max(float(grey.max()), 1e-30)
    )
    return grey / np.float32(white)
