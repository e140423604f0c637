"""File formats: their names, their suffixes, and how to tell them by their contents."""

from pathlib import Path

#: The first suffix of each is the one that is written.
SUFFIXES = {
    "ome-tiff": (".ome.tif", ".ome.tiff", ".ome.btf"),
    "ome-zarr": (".ome.zarr", ".zarr"),
    "tiff": (".tif", ".tiff", ".btf"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg", ".jpe", ".jfif"),
    "webp": (".webp",),
    "bmp": (".bmp",),
    "svs": (".svs",),
    "dicom": (".dcm", ".dicom"),
}
WRITTEN = tuple(name for name in SUFFIXES if name not in ("svs", "dicom"))
#: These keep the record in a file beside the image.
WITH_SIDECAR = ("jpeg", "webp", "bmp")


_OTHER_IMAGES = (
    "arw avif bif cr2 cr3 czi dng exr fits gif heic heif ims isyntax j2k jp2 jxl lif mrxs nd2 nef "
    "oib oir pgm pnm ppm psd tga vms vsi zvi"
)


def is_other_image(name: str) -> bool:
    """Tell an image that cannot be read, which is worth an error, from a stray file."""
    return Path(name).suffix[1:].lower() in _OTHER_IMAGES.split()


def split_name(name: str) -> tuple[str, str | None]:
    """Return a file name's stem, and the format that its suffix stands for."""
    for kind, suffixes in SUFFIXES.items():
        for suffix in suffixes:
            if name.lower().endswith(suffix):
                return name[: -len(suffix)], kind
    return name, None


def is_zarr(path: Path) -> bool:
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def sniff(path: Path) -> str | None:
    """Tell a file's format by its contents; any kind of TIFF is "tiff"."""
    if path.is_dir():
        return "ome-zarr" if is_zarr(path) else None
    with path.open("rb") as file:
        start = file.read(132)
    if start[128:] == b"DICM":  # first, because its preamble may be a TIFF header
        return "dicom"
    if start[:2] in (b"\2\0", b"\10\0") and split_name(path.name)[1] == "dicom":
        return "dicom"  # without a preamble
    if start[:4] == b"RIFF" and start[8:12] == b"WEBP":
        return "webp"
    signatures = {
        "png": (b"\x89PNG\r\n\x1a\n",),
        "jpeg": (b"\xff\xd8\xff",),
        "bmp": (b"BM",),
        "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    }
    return next((kind for kind, starts in signatures.items() if start.startswith(starts)), None)


def is_animated(path: Path) -> bool:
    """Tell whether a PNG or WebP has the chunk that announces frames."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if start[12:16] == b"VP8X":
        return bool(start[20:21] and start[20] & 2)
    return b"\0\0\0\10acTL" in start.partition(b"IDAT")[0]


def is_lossy_webp(path: Path) -> bool:
    with path.open("rb") as file:
        file.seek(12)
        while len(header := file.read(8)) == 8:
            if header[:4] in (b"VP8 ", b"VP8L", b"ANMF"):
                return header[:4] != b"VP8L"
            file.seek((int.from_bytes(header[4:], "little") + 1) & ~1, 1)
    return True
