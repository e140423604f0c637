"""Small files of many kinds, made for the tests."""

import io
import re
import struct

import imagecodecs
import numpy as np
import pydicom
import tifffile
import zarr
from PIL import Image

WHOLE_SLIDE = pydicom.uid.VLWholeSlideMicroscopyImageStorage


def item(**elements):
    dataset = pydicom.Dataset()
    dataset.update(elements)
    return dataset


def dicom(path, pixels, bits=None, photometric="MONOCHROME2", **elements):
    dataset = item(SOPClassUID=pydicom.uid.SecondaryCaptureImageStorage)
    dataset.set_pixel_data(pixels, photometric, bits or 8 * pixels.itemsize)
    dataset.update(elements)
    dataset.save_as(path, enforce_file_format=True)
    return path


def tiles(image, side):
    rows, columns = (range(0, size, side) for size in image.shape[:2])
    return [image[y : y + side, x : x + side].copy() for y in rows for x in columns]


def dicom_level(path, image, step=1, **elements):
    """One level of a whole-slide series whose finest pixels are 0.25 µm."""
    measures = item(PixelSpacing=[0.00025 * step] * 2, SliceThickness=0.001)
    kind = ["ORIGINAL", "PRIMARY", "VOLUME", "NONE"]
    stated = {
        "SOPClassUID": WHOLE_SLIDE,
        "ImageType": kind,
        "StudyInstanceUID": "1.2.3",
        "SeriesInstanceUID": "1.2.3.4",
        "FrameOfReferenceUID": "1.2.3.5",
        "DimensionOrganizationType": "TILED_FULL",
        "TotalPixelMatrixFocalPlanes": 1,
        "TotalPixelMatrixRows": len(image),
        "TotalPixelMatrixColumns": image.shape[1],
        "SharedFunctionalGroupsSequence": [item(PixelMeasuresSequence=[measures])],
        "OpticalPathSequence": [item(OpticalPathIdentifier="1")],
        "NumberOfOpticalPaths": 1,
        "ImagedVolumeWidth": 0.128,
        "ImagedVolumeHeight": 0.128,
        "ImagedVolumeDepth": 1,
    }
    photometric = "RGB" if image.ndim == 3 else "MONOCHROME2"
    return dicom(path, np.stack(tiles(image, 128)), None, photometric, **stated | elements)


def ngff(group, pixels, axes, transforms, **attributes):
    if not isinstance(group, zarr.Group):
        group = zarr.open_group(group, mode="w", zarr_format=2)
    group.create_array("0", data=np.ascontiguousarray(pixels))
    described = [dict(zip(("name", "type", "unit"), axis.split(), strict=False)) for axis in axes]
    level = {
        "path": "0",
        "coordinateTransformations": [{"type": k, k: v} for k, v in transforms.items()],
    }
    group.attrs.update(
        {"multiscales": [{"version": "0.4", "axes": described, "datasets": [level]}]}
    )
    group.attrs.update(attributes)


def jpeg_2000_svs(path, image):
    luma_first = np.asarray(Image.fromarray(image).convert("YCbCr"))
    coded = (
        bytes(imagecodecs.jpeg2k_encode(tile, codecformat="j2k", mct=False, reversible=True))
        for tile in tiles(luma_first, 256)
    )
    tifffile.imwrite(
        path,
        coded,
        shape=image.shape,
        dtype="u1",
        tile=(256, 256),
        compression=33003,
        photometric="rgb",
        metadata=None,
        description="Aperio Image Library v10\n|MPP = 0.25",
    )


def leica(path, image):
    """The scan is a part of a slide, of which an overview comes first."""
    overview, parts = np.full((512, 512, 3), 200, np.uint8), ""
    for number, (pixels, across, corner) in enumerate(
        [(overview, 512000, 0), (image, 128000, 64000)]
    ):
        size = f'sizeX="{pixels.shape[1]}" sizeY="{len(pixels)}"'
        parts += (
            f'<image><pixels {size}><dimension {size} r="0" ifd="{number}"/></pixels>'
            f'<view sizeX="{across}" sizeY="{across}" offsetX="{corner}" offsetY="{corner}"/>'
            "<scanSettings><objectiveSettings><objective>20</objective></objectiveSettings>"
            "<illuminationSettings><illuminationSource>brightfield</illuminationSource>"
            "</illuminationSettings></scanSettings></image>"
        )
    xml = (
        '<scn xmlns="http://www.leica-microsystems.com/scn/2010/10/01">'
        f'<collection sizeX="512000" sizeY="512000">{parts}</collection></scn>'
    )
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for pixels, per_cm in ((overview, 1e4), (image, 4e4)):
            tiff.write(
                pixels,
                tile=(256, 256),
                metadata=None,
                description=xml,
                resolution=(per_cm, per_cm),
                resolutionunit="centimeter",
            )


def ventana(path, image, rows=2, overlap=32):
    """Two columns of tiles that overlap. Return the picture that they show."""
    step = 256 - overlap
    stored = np.vstack(
        [np.hstack([image[y : y + 256, x : x + 256] for x in (0, step)]) for y in (0, step)[:rows]]
    )
    # Tiles are numbered in a snake from the bottom left.
    joints = [("RIGHT", 1, 2), ("RIGHT", 4, 3), ("UP", 1, 4), ("UP", 2, 3)][: 4 if rows > 1 else 1]
    listed = "".join(
        f'<TileJointInfo FlagJoined="1" Confidence="99" Direction="{way}" Tile1="{one}" '
        f'Tile2="{two}" OverlapX="{overlap * (way != "UP")}" OverlapY="{overlap * (way == "UP")}"/>'
        for way, one, two in joints
    )
    stitching = (
        '<EncodeInfo Ver="2"><SlideStitchInfo><ImageInfo AOIScanned="1" Width="256" Height="256" '
        f'NumRows="{rows}" NumCols="2" Pos-X="0" Pos-Y="0">{listed}</ImageInfo></SlideStitchInfo>'
        '<AoiOrigin><AOI0 OriginX="0" OriginY="0"/></AoiOrigin></EncodeInfo>'
    )
    pages = [
        (image[:64, :64], "Label Image", '<iScan Magnification="40" ScanRes="0.25"/>'),
        (stored, "level=0 mag=40 quality=95", stitching),
    ]
    with tifffile.TiffWriter(path, bigtiff=True) as tiff:
        for pixels, text, xml in pages:
            xmp = [(700, "B", len(xml), xml.encode(), False)]
            tiff.write(pixels, tile=(256, 256), metadata=None, description=text, extratags=xmp)
    return image[: 256 + step * (rows - 1), : 256 + step]


def hamamatsu(path, image):
    """One JPEG with restart markers, in a TIFF whose links have 8 bytes."""
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, "jpeg", quality=98, subsampling=0, restart_marker_blocks=16)
    jpeg = buffer.getvalue()
    scan = jpeg.index(b"\xff\xda") + 14
    starts = [scan, *(m.end() for m in re.compile(rb"\xff[\xd0-\xd7]").finditer(jpeg, scan))]
    body = bytearray(12)

    def stored(raw):
        body.extend(raw + bytes(len(raw) % 2))
        return len(body) - len(raw) - len(raw) % 2

    per_cm, lens = stored(struct.pack("<II", 40000, 1)), int(np.float32(40).view(np.uint32))
    tags = {
        256: (4, 1, image.shape[1]),
        257: (4, 1, len(image)),
        258: (3, 3, stored(struct.pack("<3H", 8, 8, 8))),
        259: (3, 1, 7),
        262: (3, 1, 6),
        271: (2, 10, stored(b"Hamamatsu\0")),
        273: (4, 1, stored(jpeg)),
        277: (3, 1, 3),
        278: (4, 1, len(image)),
        279: (4, 1, len(jpeg)),
        282: (5, 1, per_cm),
        283: (5, 1, per_cm),
        296: (3, 1, 3),
        65420: (4, 1, 1),
        65421: (11, 1, lens),
        65424: (9, 1, 0),
        65426: (4, len(starts), stored(np.array(starts, "<u4").tobytes())),
    }
    entries = b"".join(struct.pack("<HHII", code, *rest) for code, rest in tags.items())
    body[:12] = b"II*\0" + struct.pack("<Q", len(body))
    path.write_bytes(body + struct.pack("<H", len(tags)) + entries + bytes(8 + 4 * len(tags)))


def mirax(path, image):
    """One level of 2 x 2 camera images, beside a preview."""
    Image.fromarray(image[::8, ::8]).save(path, "jpeg")
    folder = path.with_suffix("")
    folder.mkdir()
    sections = {
        "GENERAL": "SLIDE_ID=id\nSLIDE_VERSION=1.9\nIMAGENUMBER_X=2\nIMAGENUMBER_Y=2\n"
        "OBJECTIVE_MAGNIFICATION=20\nCameraImageDivisionsPerSide=1",
        "HIERARCHICAL": "HIER_COUNT=1\nNONHIER_COUNT=1\nNONHIER_0_NAME=none\nNONHIER_0_COUNT=1\n"
        "INDEXFILE=Index.dat\nHIER_0_NAME=Slide zoom level\nHIER_0_COUNT=1\n"
        "HIER_0_VAL_0_SECTION=L0",
        "DATAFILE": "FILE_COUNT=1\nFILE_0=Data0000.dat",
        "L0": "IMAGE_CONCAT_FACTOR=0\nOVERLAP_X=0\nOVERLAP_Y=0\nMICROMETER_PER_PIXEL_X=0.25\n"
        "MICROMETER_PER_PIXEL_Y=0.25\nIMAGE_FILL_COLOR_BGR=16777215\nDIGITIZER_WIDTH=256\n"
        "DIGITIZER_HEIGHT=256\nIMAGE_FORMAT=PNG",
    }
    (folder / "Slidedat.ini").write_text("".join(f"[{k}]\n{v}\n" for k, v in sections.items()))
    coded = [bytes(imagecodecs.png_encode(tile)) for tile in tiles(image, 256)]
    (folder / "Data0000.dat").write_bytes(b"".join(coded))
    starts = np.cumsum([0, *map(len, coded)])
    records = [value for n in range(4) for value in (n, starts[n], len(coded[n]), 0)]
    # After the version and the slide's name: two roots, the level, an empty page, and a full one.
    numbers = [15, 15, 19, 0, 27, 4, 0, *records]
    (folder / "Index.dat").write_bytes(b"01.02id" + np.array(numbers, "<i4").tobytes())


def sparse_dicom_level(path, image, missing):
    """A level that lists its tiles' positions, and lacks those whose numbers are `missing`."""
    dataset = pydicom.dcmread(dicom_level(path, image, DimensionOrganizationType="TILED_SPARSE"))
    kept = [number for number in range(dataset.NumberOfFrames) if number not in missing]
    dataset.PixelData, dataset.NumberOfFrames = dataset.pixel_array[kept].tobytes(), len(kept)
    dataset.PerFrameFunctionalGroupsSequence = []
    for row, column in (divmod(number, image.shape[1] // 128) for number in kept):
        place = item(
            RowPositionInTotalImagePixelMatrix=128 * row + 1,
            ColumnPositionInTotalImagePixelMatrix=128 * column + 1,
            XOffsetInSlideCoordinateSystem=0,
            YOffsetInSlideCoordinateSystem=0,
            ZOffsetInSlideCoordinateSystem=0,
        )
        dataset.PerFrameFunctionalGroupsSequence.append(item(PlanePositionSlideSequence=[place]))
    dataset.save_as(path)


def ome_set(folder, images, described_in, **options):
    """Write each plane of some ZYX images as IMAGE_Z.ome.tif, with a half-size level if tiled.

    The OME-XML goes into the file called `described_in`, or with None into every file.
    """
    start = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:{}">'
    body = ""
    for number, (depth, height, width) in enumerate(image.shape for image in images):
        names = (f"{number}_{z}.ome.tif" for z in range(depth))
        planes = "".join(
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{name}">urn:{name}</UUID></TiffData>'
            for z, name in enumerate(names)
        )
        body += (
            f'<Image><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="{width}" SizeY="{height}" '
            f'SizeZ="{depth}" SizeC="1" SizeT="1" PhysicalSizeZ="{number + 1}">{planes}</Pixels>'
            "</Image>"
        )
    if described_in and described_in.endswith(".ome"):
        (folder / described_in).write_text(f"{start.format(described_in)}{body}</OME>")
    for number, image in enumerate(images):
        for z, plane in enumerate(image):
            name, pointer = f"{number}_{z}.ome.tif", f'<BinaryOnly MetadataFile="{described_in}"/>'
            xml = f"{start.format(name)}{body if described_in in (None, name) else pointer}</OME>"
            with tifffile.TiffWriter(folder / name, ome=False) as tiff:
                tiff.write(plane, description=xml, metadata=None, subifds=len(options), **options)
                if options:
                    tiff.write(plane[::2, ::2], subfiletype=1, metadata=None, **options)


def akoya(path, planes, names, colours):
    """A QPTIFF: a page for each channel, and then a thumbnail."""
    root = "PerkinElmer-QPI-ImageDescription"
    with tifffile.TiffWriter(path) as tiff:
        for plane, name, colour in zip(planes, names, colours, strict=True):
            xml = f"<{root}><Name>{name}</Name><Color>{colour}</Color></{root}>"
            xml = '<?xml version="1.0" encoding="utf-16"?>' + xml
            tiff.write(plane, software="PerkinElmer-QPI", description=xml, metadata=None)
        tiff.write(planes[0, ::7, ::7], software="PerkinElmer-QPI", metadata=None)


def zeiss_lsm(path, planes, names, colours):
    """One plane with 0.2 µm pixels. Its channels are samples that the TIFF tags call RGB."""
    info = np.zeros((), tifffile.TIFF.CZ_LSMINFO)
    sizes = {"X": planes.shape[2], "Y": planes.shape[1], "Z": 1, "Channels": len(planes), "Time": 1}
    for axis, size in sizes.items():
        info[f"Dimension{axis}"] = size
    info["MagicNumber"], info["StructureSize"] = 67127628, info.nbytes
    info["VoxelSizeX"] = info["VoxelSizeY"] = 2e-7
    info["OffsetChannelColors"] = 1 << 20
    rgba = b"".join(bytes([*colour, 0]) for colour in colours)
    texts = b"".join(struct.pack("<I", len(name) + 1) + name.encode() + b"\0" for name in names)
    ends = 24 + len(rgba) + len(texts), len(names), len(names), 24, 24 + len(rgba), 0
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(planes, extratags=[(34412, "B", info.nbytes, info.tobytes(), False)], **options)
        tiff.write(planes[:3, ::7, ::7], subfiletype=1, **options)
    path.write_bytes(path.read_bytes().ljust(1 << 20) + struct.pack("<6I", *ends) + rgba + texts)
