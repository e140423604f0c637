"""Each file format, described once, and telling a file's format by its first bytes.

Dialogs, help and refusals are derived from these tables. Nothing slow is imported here: a reader or
writer is named, and loaded when it is needed.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

from .._errors import BadValueError

_ANY_SIDE = 2**31


@dataclass(frozen=True)
class Format:
    """A kind of file that TrueHue reads, and perhaps writes."""

    name: str  # as --format takes it
    title: str
    suffixes: tuple[str, ...]  # the first is the one that is written
    reader: str  # "module.function", of (path, max_pixels)
    writer: str | None = None  # likewise, of (path, image, compress, progress); may return notes
    #: The format in which a batch run writes results for such inputs, if not this one.
    result: str | None = None
    #: What it can hold. No dtypes means any.
    dtypes: tuple[str, ...] = ()
    #: The bit depths that it can state for values that do not fill those dtypes.
    depths: tuple[int, ...] = ()
    alpha: bool = True
    largest_side: int = _ANY_SIDE
    profile: bool = True
    #: The finest resolution that it can state, in dots an inch.
    finest_dpi: float = float("inf")
    #: It states a position, and a scale that has no unit.
    placement: bool = False
    #: As TrueHue writes it, its compression changes the pixels.
    lossy: bool = False
    #: It keeps the record in a file beside the image.
    sidecar: bool = False
    #: Its suffixes mean a slide and nothing else, so napari's File > Open is offered our reader.
    slide: bool = False
    #: It holds a stack in time and nothing else. File > Open is offered our reader for it too.
    video: bool = False
    #: It holds one picture, or a stack along one axis.
    frames: bool = False
    #: It states the shape of pixels that have no size.
    oblong_pixels: bool = False
    #: The least and the most seconds from one frame to the next that a video can state.
    frame_steps: tuple[float, float] = 0, float("inf")

    @property
    def holds_any(self) -> bool:
        """Whether it holds any dtype and axes, in tiles and pyramids too."""
        return not (self.dtypes or self.video)

    @property
    def is_picture(self) -> bool:
        """Whether it holds one picture and no stack."""
        return not (self.holds_any or self.video or self.frames)

    def load(self, job: str) -> Any:
        """Return the function that does `job`, which is "reader" or "writer"."""
        module, function = getattr(self, job).rsplit(".", 1)
        return getattr(import_module(f"{__package__}.{module}"), function)


_PICTURE: dict[str, Any] = {
    "reader": "pictures.pillow.read_picture",
    "dtypes": ("uint8",),
    "sidecar": True,
}
_VIDEO: dict[str, Any] = {
    "reader": "video.read.read_video",
    "video": True,
    "profile": False,
}
_TIFF, _SLIDE = "tiff.read.read_tiff", "slides.read_slide"

FORMATS = {
    each.name: each
    for each in (
        Format(
            "ome-tiff",
            "OME-TIFF",
            (".ome.tif", ".ome.tiff", ".ome.btf"),
            _TIFF,
            "tiff.write.write_ome_tiff",
            oblong_pixels=True,
        ),
        Format(
            "ome-zarr",
            "OME-Zarr",
            (".ome.zarr", ".zarr"),
            "ome_zarr.read.read_zarr",
            "ome_zarr.write.write_zarr",
            profile=False,
            placement=True,
        ),
        Format(
            "tiff",
            "TIFF",
            (".tif", ".tiff", ".btf"),
            _TIFF,
            "tiff.write.write_tiff",
            oblong_pixels=True,
        ),
        Format(
            "png",
            "PNG",
            (".png",),
            "pictures.png.read_png",
            "pictures.png.write_png",
            dtypes=("uint8", "uint16"),
            oblong_pixels=True,
            finest_dpi=2**25,
        ),
        Format(
            "jpeg",
            "JPEG",
            (".jpg", ".jpeg", ".jpe", ".jfif"),
            writer="pictures.pillow.write_jpeg",
            result="png",
            lossy=True,
            alpha=False,
            largest_side=65500,
            finest_dpi=65535,
            **_PICTURE,
        ),
        Format(
            "webp",
            "WebP",
            (".webp",),
            writer="pictures.pillow.write_webp",
            largest_side=16383,
            finest_dpi=0,
            **_PICTURE,
        ),
        Format(
            "bmp",
            "BMP",
            (".bmp",),
            writer="pictures.pillow.write_bmp",
            alpha=False,
            profile=False,
            finest_dpi=2**25,
            **_PICTURE,
        ),
        Format("heic", "HEIC", (".heic", ".heif", ".hif"), "pictures.heif.read_heic", result="png"),
        Format("avif", "AVIF", (".avif",), "pictures.heif.read_avif", result="png"),
        Format(
            "dcm",
            "DICOM",
            (".dcm", ".dicom"),
            "dicom.images.read_dicom",
            "dicom.write.write_dicom",
            result="tiff",  # which holds no identifiers
            dtypes=("int16", "uint8", "uint16"),
            depths=tuple(range(9, 16)),
            alpha=False,
            largest_side=65535,
            frames=True,
            oblong_pixels=True,
        ),
        Format("svs", "SVS", (".svs",), _TIFF, result="ome-tiff", slide=True),
        Format("ndpi", "NDPI", (".ndpi",), _TIFF, result="ome-tiff", slide=True),
        Format("scn", "SCN", (".scn",), _TIFF, result="ome-tiff", slide=True),
        Format("bif", "BIF", (".bif",), _TIFF, result="ome-tiff", slide=True),
        Format("mrxs", "MRXS", (".mrxs",), _SLIDE, result="ome-tiff", slide=True),
        Format(
            "mkv",
            "MKV",
            (".mkv",),
            writer="video.write.write_mkv",
            dtypes=("uint8", "uint16"),
            depths=(10, 12),
            largest_side=16384,
            frame_steps=(1e-3, 4 * 3600),
            **_VIDEO,
        ),
        Format(
            "mp4",
            "MP4",
            (".mp4", ".m4v"),
            writer="video.write.write_mp4",
            lossy=True,
            alpha=False,
            largest_side=16384,
            oblong_pixels=True,
            frame_steps=(1e-5, 4 * 3600),
            **_VIDEO,
        ),
        Format("mov", "MOV", (".mov",), result="mkv", **_VIDEO),
        Format("avi", "AVI", (".avi",), result="mkv", **_VIDEO),
        Format("webm", "WebM", (".webm",), result="mkv", **_VIDEO),
        Format("mts", "MTS", (".mts", ".m2ts", ".m2t", ".ts"), result="mkv", **_VIDEO),
    )
}
WRITTEN = tuple(name for name, each in FORMATS.items() if each.writer)

#: Images that cannot be read, and what to do about them. They get an error; a stray file does not.
_UNSUPPORTED = {
    "czi nd2 lif": "open it in napari with its own reader plugin, and enhance the layer",
    "264 265 3g2 3gp asf cine dav divx f4v flv h264 h265 hevc m1v m2v mjpeg mjpg mpe mpeg mpg mxf "
    "ogm ogv qt rmvb vob wmv y4m": "convert the video to MP4 or MKV",
    "3fr arw cr2 cr3 crw dcr dng erf iiq kdc mef mos mrw nef nrw orf pef raf rw2 rwl sr2 srf srw "
    "x3f": "develop the camera's raw file into a 16-bit TIFF",
    "dcimg dm3 dm4 dv e2e exr fda fits gif ics ims isyntax j2c j2k jp2 jpx jxl jxr kfb lof mha mhd "
    "mrc nii nrrd oib oif oir pbm pcx pgm pnm ppm psd sdpc svslide tga vms vmu vsi zvi": (
        "convert it to TIFF or PNG"
    ),
}


class UnsupportedError(BadValueError):
    """Raised for a file that may well be valid, but is of a kind that TrueHue does not read."""

    def __init__(self, what: str, advice: str = "convert it to TIFF or PNG") -> None:
        super().__init__(f"{what} is unsupported; {advice}")


def unsupported_advice(name: str) -> str | None:
    """Return advice for a file name of a known but unsupported image or video format, else None."""
    suffix = Path(name.lower().removesuffix(".gz")).suffix[1:]
    return next((text for names, text in _UNSUPPORTED.items() if suffix in names.split()), None)


def split_name(name: str) -> tuple[str, Format | None]:
    """Return a file name's stem and the format of its suffix, or (name, None) if unknown."""
    for each in FORMATS.values():
        for suffix in each.suffixes:
            if name.lower().endswith(suffix):
                return name[: -len(suffix)], each
    return name, None


def titles(names: Iterable[str] = FORMATS) -> str:
    """List formats for a sentence, as in "PNG, TIFF or BMP"."""
    *some, last = sorted((FORMATS[name].title for name in names), key=lambda title: title != "PNG")
    return f"{', '.join(some)} or {last}"


def open_filter() -> str:
    """Return the Qt name filter for a dialog that opens an image."""
    files = (
        suffix for each in FORMATS.values() for suffix in each.suffixes if "zarr" not in suffix
    )
    return f"Images and videos ({' '.join(f'*{suffix}' for suffix in files)});;All files (*)"


def save_filter(kinds: Iterable[Format], first: str) -> str:
    """Return the Qt name filter for a dialog that saves an image. The suffix `first` leads."""
    kinds = sorted(kinds, key=lambda each: each.suffixes[0] != first)
    return ";;".join(f"{each.title} (*{each.suffixes[0]})" for each in kinds)


ZARR_MARKERS = "zarr.json", ".zgroup", ".zarray"
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "bmp": (b"BM",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "mkv": (b"\x1aE\xdf\xa3",),  # WebM is a kind of Matroska
}
#: The boxes with which an MP4 or a QuickTime file can start. HEIC, AVIF and CR3 start so too.
_MP4_BOXES = b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip"

#: The brands with which a file of such boxes says that it is a picture. The first counts.
_PICTURE_BRANDS = {
    b"avif": "avif",
    b"avis": "avif",
    b"heic": "heic",
    b"heix": "heic",
    b"mif1": "heic",
}


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a zarr array or group."""
    return any((path / name).is_file() for name in ZARR_MARKERS)


def chosen_image(path: Path) -> Path:
    """Return what a file picked in a dialog stands for: a zarr's own JSON means its folder."""
    return path.parent if path.name in (*ZARR_MARKERS, ".zattrs") else path


def sniff(path: Path) -> Format | None:
    """Detect a file's format from its first bytes, or a zarr folder's from its marker files.

    Return None if it is unknown. Every TIFF-based format (OME-TIFF, SVS and so on) gives "tiff",
    MOV gives "mp4", and WebM "mkv".
    """
    if path.is_dir():
        return FORMATS["ome-zarr"] if is_zarr(path) else None
    with path.open("rb") as file:
        start = file.read(200)
    named = split_name(path.name)[1]
    if named is FORMATS["mrxs"]:  # the file itself is only a JPEG preview
        return named
    if start[128:132] == b"DICM":  # before TIFF, because its preamble may be a TIFF header
        return FORMATS["dcm"]
    if start[:2] in (b"\2\0", b"\10\0") and named is FORMATS["dcm"]:
        return named  # without a preamble
    if start[:4] == b"RIFF" and start[8:12] == b"WEBP":
        return FORMATS["webp"]
    if start[:4] == b"RIFF" and start[8:12] == b"AVI ":
        return FORMATS["avi"]
    if start[4:8] == b"ftyp":
        brands = {start[at : at + 4] for at in range(8, min(int.from_bytes(start[:4]), 200), 4)}
        if pictures := [name for brand, name in _PICTURE_BRANDS.items() if brand in brands]:
            return FORMATS[pictures[0]]
    if named and named.video and (video := weakly_marked_video(start)):
        return video
    return next(
        (FORMATS[name] for name, marks in _SIGNATURES.items() if start.startswith(marks)), None
    )


def weakly_marked_video(start: bytes) -> Format | None:
    """Tell MP4 and MTS by their first 200 bytes, which is safe only in what is known as a video."""
    if start[4:8] in _MP4_BOXES:
        return FORMATS["mp4"]
    if b"GG" in (start[0:189:188], start[4:197:192]):  # the starts of two packets
        return FORMATS["mts"]
    return None


def is_animated(path: Path) -> bool:
    """Tell whether the header of a PNG or WebP declares an animation."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if start[12:16] == b"VP8X":
        return bool(start[20:21] and start[20] & 2)
    return b"\0\0\0\10acTL" in start.partition(b"IDAT")[0]


def is_lossy_webp(path: Path) -> bool:
    """Tell whether a WebP may be lossy: true unless its first image chunk is lossless (VP8L)."""
    with path.open("rb") as file:
        file.seek(12)
        while len(header := file.read(8)) == 8:
            if header[:4] in (b"VP8 ", b"VP8L", b"ANMF"):
                return header[:4] != b"VP8L"
            file.seek((int.from_bytes(header[4:], "little") + 1) & ~1, 1)
    return True
