"""Telling a file's format, and a few of its traits, by its first bytes."""

from pathlib import Path

from .formats import FORMATS, Format, split_name

ZARR_MARKERS = "zarr.json", ".zgroup", ".zarray"
_SIGNATURES = {
    "png": (b"\x89PNG\r\n\x1a\n",),
    "jpeg": (b"\xff\xd8\xff",),
    "bmp": (b"BM",),
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
}


def is_zarr(path: Path) -> bool:
    """Tell whether a folder is a zarr array or group."""
    return any((path / name).is_file() for name in ZARR_MARKERS)


def sniff(path: Path) -> Format | None:
    """Return the format of a file's contents; any kind of TIFF is plain TIFF."""
    if path.is_dir():
        return FORMATS["ome-zarr"] if is_zarr(path) else None
    with path.open("rb") as file:
        start = file.read(132)
    named = split_name(path.name)[1]
    if named is FORMATS["mrxs"]:  # the file itself is only a JPEG preview
        return named
    if start[128:] == b"DICM":  # before TIFF, because its preamble may be a TIFF header
        return FORMATS["dicom"]
    if start[:2] in (b"\2\0", b"\10\0") and named is FORMATS["dicom"]:
        return named  # without a preamble
    if start[:4] == b"RIFF" and start[8:12] == b"WEBP":
        return FORMATS["webp"]
    return next(
        (FORMATS[name] for name, marks in _SIGNATURES.items() if start.startswith(marks)), None
    )


def is_animated(path: Path) -> bool:
    """Tell whether a PNG or WebP has the chunk that announces frames."""
    with path.open("rb") as file:
        start = file.read(1 << 16)
    if start[12:16] == b"VP8X":
        return bool(start[20:21] and start[20] & 2)
    return b"\0\0\0\10acTL" in start.partition(b"IDAT")[0]


def is_lossy_webp(path: Path) -> bool:
    """Tell whether a WebP's first image chunk is any but the lossless one."""
    with path.open("rb") as file:
        file.seek(12)
        while len(header := file.read(8)) == 8:
            if header[:4] in (b"VP8 ", b"VP8L", b"ANMF"):
                return header[:4] != b"VP8L"
            file.seek((int.from_bytes(header[4:], "little") + 1) & ~1, 1)
    return True
