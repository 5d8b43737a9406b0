"""Image files, decoded as a viewer shows them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, UnidentifiedImageError

from tablesmith.errors import TablesmithError
from tablesmith.pages.page import WORKING_SIZE, Document, Geometry, Pixels, working_size
from tablesmith.pages.tone import resized

MAX_PIXELS = 250_000_000  # A0 at 300 dpi has 140 million
PAGED_FORMATS = {"TIFF", "DCX"}  # other formats' frames are animation or previews
# Pillow knows these by name only, or would hand them to another program.
FOREIGN_FORMATS = {"EPS", "BUFR", "GRIB", "HDF5", "MPEG", "WMF"}
UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

# Pillow's own limit lies below ours, which `geometry` enforces before any decoding.
if Image.MAX_IMAGE_PIXELS is not None:
    Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)


@cache
def readable_formats() -> list[str]:
    """List the Pillow formats that we open."""
    Image.init()
    return [name for name in Image.ID if name not in FOREIGN_FORMATS]


@cache
def image_suffixes() -> set[str]:
    """Return the file suffixes of those formats."""
    known = Image.registered_extensions().items()
    return {suffix for suffix, name in known if name in readable_formats()}


def _plugin_formats(head: bytes) -> list[str]:
    """A phone's HEIC. Its decoder is loaded only for such a file."""
    if head[4:8] != b"ftyp":
        return []
    import pi_heif

    pi_heif.register_heif_opener()
    return ["HEIF"]


class ImageDocument(Document):
    """An image as a document. Each frame of a TIFF is a page."""

    def __init__(self, image: Path | bytes | Image.Image, source: str | None = None) -> None:
        """Open an image.

        Args:
            image: A file, its content, or an open Pillow image.
            source: Its name in results and errors. By default, the file's path.

        Raises:
            TablesmithError: If it is not an image, or is damaged or too large.
        """
        self.source = source or (str(image) if isinstance(image, Path) else "<image>")
        self._owned = not isinstance(image, Image.Image)
        with self._decoding():
            if not isinstance(image, Image.Image):
                # Given a name, Pillow maps raw TIFFs into memory, and garbles turned ones.
                self._file = image.open("rb") if isinstance(image, Path) else io.BytesIO(image)
                try:
                    formats = readable_formats() + _plugin_formats(self._file.read(12))
                    image = Image.open(self._file, formats=formats)
                except BaseException:
                    self._file.close()
                    raise
            self._image = image
            self._frames = self._page_frames()

    def __len__(self) -> int:
        return len(self._frames)

    def geometry(self, number: int) -> Geometry:
        """Return a frame's size after EXIF rotation.

        Raises:
            TablesmithError: If it is empty, damaged or too large.
        """
        with self._decoding():
            image = self._frame(number)
            width, height = image.size
            orientation = self._orientation()
        if width * height > MAX_PIXELS:
            raise self._too_large()
        if not width or not height:
            raise TablesmithError(f"{self.source}: the image has no pixels")
        if orientation > 4 and image.format != "TIFF":  # Pillow turns a TIFF itself
            width, height = height, width
        return Geometry(width, height, "px", orientation)

    def grey(self, number: int, long_side: int = WORKING_SIZE) -> Pixels:
        """Decode page `number` in grey with square pixels, scaled to a `long_side` in pixels."""
        size = self.geometry(number)
        with self._decoding():
            stretch = self._pixel_aspect() ** (-1 if size.orientation > 4 else 1)
        target = working_size(size.width, size.height * stretch, long_side)
        return resized(self._upright(number, "L", target), *target)

    def colour(self, number: int) -> Pixels:
        """Decode a frame in RGB, at its full size."""
        return self._upright(number, "RGB")

    def close(self) -> None:
        """Close the file, if this document opened it."""
        if self._owned:
            self._file.close()

    def _page_frames(self) -> list[int]:
        if self._image.format not in PAGED_FORMATS:
            return [self._image.tell()]
        frames = []
        for frame in range(getattr(self._image, "n_frames", 1)):
            self._image.seek(frame)
            is_thumbnail = self._image.getexif().get(ExifTags.Base.NewSubfileType, 0) & 1
            if not is_thumbnail:
                frames.append(frame)
        return frames or [0]

    def _frame(self, number: int) -> Image.Image:
        if self._image.tell() != self._frames[number - 1]:
            self._image.seek(self._frames[number - 1])
        return self._image

    def _orientation(self) -> int:
        # The base method reads the header alone; PNG's own would decode the whole image.
        try:
            value = Image.Image.getexif(self._image).get(ExifTags.Base.Orientation)
        except SyntaxError:  # viewers, too, pass over damaged EXIF
            return 1
        return int(value) if value in UPRIGHT else 1

    def _pixel_aspect(self) -> float:
        """A pixel's height over its width: about 2 for a fax in standard mode."""
        info = self._image.info
        across, down = (float(v) for v in info.get("dpi") or info.get("resolution") or (1, 1))
        aspect = across / down if across > 0 and down > 0 else 1.0
        return aspect if 1.1 < max(aspect, 1 / aspect) < 4.5 else 1.0

    def _upright(self, number: int, mode: str, least: tuple[int, int] | None = None) -> Pixels:
        """A JPEG is decoded at a half, a quarter or an eighth, if that is the `least` size."""
        orientation = self.geometry(number).orientation
        with self._decoding():
            frame = self._frame(number)
            if least and self._owned and frame.format == "JPEG":
                frame = Image.open(self._file, formats=["JPEG"])  # a draft changes its image
                frame.draft(mode, least[::-1] if orientation > 4 else least)
            frame.load()
            image = _on_paper(frame).convert(mode)
            if orientation in UPRIGHT and frame.format != "TIFF":
                image = image.transpose(UPRIGHT[orientation])
            return np.asarray(image)

    def _too_large(self) -> TablesmithError:
        limit = f"{MAX_PIXELS // 10**6} million pixels"
        return TablesmithError(f"{self.source}: exceeds the limit of {limit}; scale it down")

    @contextmanager
    def _decoding(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except Image.DecompressionBombError as error:
            raise self._too_large() from error
        except UnidentifiedImageError as error:
            raise TablesmithError(f"{self.source}: not an image or a PDF, or damaged") from error
        except Exception as error:  # Pillow's decoders raise nearly every built-in type
            raise TablesmithError(f"{self.source}: damaged or truncated ({error})") from error


def _on_paper(image: Image.Image) -> Image.Image:
    """Eight bits a channel, with white behind whatever is transparent."""
    if image.mode.startswith(("I", "F")):
        return _eight_bits(image)
    if image.mode == "LAB":
        return image.getchannel("L")
    if image.has_transparency_data:
        paper = Image.new("RGBA", image.size, "white")
        return Image.alpha_composite(paper, image.convert("RGBA"))
    return image


def _eight_bits(image: Image.Image) -> Image.Image:
    values = np.nan_to_num(np.array(image, dtype=np.float32), copy=False)
    peak = float(values.max())
    # Scanners put 8 or 12 bits into 16, and floats run to 1 or to 255.
    white = next((top for top in (1, 255, 4095, 65535) if peak <= top), peak)
    values *= 255 / white
    grey = values.clip(0, 255, out=values).round(out=values).astype(np.uint8)
    photometric = image.getexif().get(ExifTags.Base.PhotometricInterpretation)
    return Image.fromarray(255 - grey if image.format == "TIFF" and photometric == 0 else grey)
