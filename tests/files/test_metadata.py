"""What a file says is read right, reaches the output, or is said to be lost."""

import json
import struct
import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
import zarr
from files.makers import akoya, dicom, item, ngff, zeiss_lsm
from helpers import libvips
from PIL import Image, ImageCms

import napari_truehue as th
from napari_truehue._cli.main import main

RAMP = np.tile(np.linspace(0, 4095, 64).astype(np.uint16), (48, 1))
SPACE = ["y space micrometer", "x space micrometer"]

pytestmark = pytest.mark.usefixtures("in_tmp_path")


def enhanced(source, output, *flags):
    assert main(["enhance", str(source), "-o", output, "--quiet", *flags]) == 0
    return th.read_image(output)


def ome(path):
    with tifffile.TiffFile(path) as tiff:
        return tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]["Pixels"]


@pytest.mark.parametrize("suffix", ["jpg", "png", "bmp", "tif"])
@pytest.mark.parametrize("dpi", [1, 96, 300, 400])
def test_print_resolution_stays_print_resolution(photo, suffix, dpi):
    Image.fromarray(photo).save(f"a.{suffix}", dpi=(dpi, dpi))
    assert th.read_image(f"a.{suffix}").pixel_size == {}
    assert enhanced(f"a.{suffix}", "out.ome.tif").pixel_size == {}
    assert "PhysicalSizeX" not in ome("out.ome.tif")
    assert enhanced(f"a.{suffix}", "out.png").pixel_size == {}
    with Image.open("out.png") as picture:
        assert picture.info["dpi"][0] == pytest.approx(dpi, 0.01)


@pytest.mark.parametrize("per_cm", [39, 75, 75.58, 66.13, 87, 197, 472])
def test_a_print_resolution_that_was_rounded_to_metric_is_no_pixel_size(per_cm):
    tifffile.imwrite("a.tif", RAMP, resolution=(per_cm, per_cm), resolutionunit="centimeter")
    assert th.read_image("a.tif").pixel_size == {}


@pytest.mark.parametrize(
    ("options", "size"),
    [
        ({"resolution": (100, 100), "resolutionunit": "centimeter"}, {"X": 100, "Y": 100}),
        ({"resolution": (50800, 50800), "resolutionunit": "inch"}, {"X": 0.5, "Y": 0.5}),
        ({"ome": True, "metadata": {"PhysicalSizeX": 5, "PhysicalSizeXUnit": "Å"}}, {"X": 5e-4}),
        (
            {"imagej": True, "resolution": (2, 2), "metadata": {"axes": "ZYX", "unit": "mm"}},
            {"X": 500, "Y": 500, "Z": 1000},
        ),
        (
            {
                "imagej": True,
                "resolution": (0.25, 0.25),
                "metadata": {"axes": "ZYX", "unit": "nm", "zunit": "um", "spacing": 0.05},
            },
            {"X": 0.004, "Y": 0.004, "Z": 0.05},
        ),
    ],
)
def test_real_sizes(options, size):
    tifffile.imwrite("a.tif", np.stack([RAMP] * 5), **options)
    assert th.read_image("a.tif").pixel_size == pytest.approx(size)


def test_a_size_that_a_format_cannot_state_is_said_and_recorded(photo, capsys):
    tifffile.imwrite("a.ome.tif", photo, metadata={"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25})
    assert enhanced("a.ome.tif", "a.jpg").pixel_size == {"X": 0.25, "Y": 0.25}
    assert "JPEG does not hold the pixel size" in capsys.readouterr().err


@pytest.mark.parametrize(("slope", "intercept"), [(-1, 4095), (1, -1024), (0.5, 3), (100, 0)])
def test_dicom_rescale(slope, intercept):
    file = th.read_image(dicom("a.dcm", RAMP, 12, RescaleSlope=slope, RescaleIntercept=intercept))
    np.testing.assert_array_equal(file.data, RAMP.astype(float) * slope + intercept)
    assert file.value_range == (file.data.min(), file.data.max())


def test_a_shared_curve_goes_by_real_values(tmp_path):
    (tmp_path / "in").mkdir()
    dicom("in/a.dcm", RAMP // 10 * 10, 12, RescaleSlope=1, RescaleIntercept=0)
    dicom("in/b.dcm", RAMP // 10, 12, RescaleSlope=10, RescaleIntercept=0)
    assert main(["enhance", "in", "-o", "out", "--shared-curve"]) == 0
    np.testing.assert_array_equal(*(tifffile.imread(f"out/{name}.tif") for name in "ab"))


@pytest.mark.parametrize(("slope", "intercept"), [(10, 0), (1, -1024), (0.25, 0.5), (100, 0)])
def test_each_file_of_a_series_in_real_units_repeats(tmp_path, slope, intercept):
    (tmp_path / "in").mkdir()
    dicom("in/a.dcm", RAMP, 12, RescaleSlope=1, RescaleIntercept=0)
    dicom("in/b.dcm", RAMP // 3, 12, RescaleSlope=slope, RescaleIntercept=intercept)
    assert main(["enhance", "in", "-o", "out", "--shared-curve"]) == 0
    for name in "ab":
        again = th.repeat(f"out/{name}.tif", f"in/{name}.dcm")
        np.testing.assert_array_equal(again.image, th.read_image(f"out/{name}.tif").data)
    with pytest.raises(ValueError, match="not the image that this result was made from"):
        th.repeat("out/a.tif", "in/b.dcm")


def test_same_as_warns_where_real_values_get_another_range(capsys):
    dicom("a.dcm", RAMP, 12, RescaleSlope=1, RescaleIntercept=0)
    dicom("dimmer.dcm", RAMP // 2, 12, RescaleSlope=1, RescaleIntercept=0)
    dicom("signed.dcm", RAMP, 12, RescaleSlope=1, RescaleIntercept=-1024)
    enhanced("a.dcm", "a.tif")
    assert not enhanced("dimmer.dcm", "b.tif", "--same-as", "a.tif").record.get("warnings")
    enhanced("signed.dcm", "c.tif", "--same-as", "a.tif")
    assert "this file's range, -1024 to 3071" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="equal values may not come out equal"):
        th.same_as("a.tif", "signed.dcm")


def test_dicom_padding_and_floats():
    pixels = RAMP.astype(np.int16) * 4
    pixels[:10] = -32768
    dataset = pydicom.dcmread(dicom("a.dcm", pixels))
    dataset.add_new("PixelPaddingValue", "SS", -32768)
    dataset.save_as("a.dcm")
    result = th.enhance(th.read_image("a.dcm").data, "paper")
    assert not result.mask[:10].any() and result.mask[10:].all() and result.image.data.min() == 0

    for name in ("PixelData", "BitsStored", "HighBit", "PixelRepresentation", "PixelPaddingValue"):
        delattr(dataset, name)
    dataset.BitsAllocated, dataset.FloatPixelData = 32, (RAMP / 4096).astype("<f4").tobytes()
    dataset.save_as("b.dcm")
    np.testing.assert_array_equal(th.read_image("b.dcm").data, RAMP / 4096)


def test_dicom_spacing_wherever_it_is():
    measures = item(PixelMeasuresSequence=[item(PixelSpacing=[0.5, 0.25], SpacingBetweenSlices=2)])
    file = th.read_image(
        dicom("a.dcm", np.stack([RAMP] * 2), SharedFunctionalGroupsSequence=[measures])
    )
    assert (file.axes, file.pixel_size) == ("ZYX", {"X": 250, "Y": 500, "Z": 2000})
    region = item(
        PhysicalUnitsXDirection=3,
        PhysicalUnitsYDirection=3,
        PhysicalDeltaX=0.02,
        PhysicalDeltaY=0.02,
    )
    for stated in (
        {"SequenceOfUltrasoundRegions": [region]},
        {"NominalScannedPixelSpacing": [0.2] * 2},
    ):
        assert th.read_image(dicom("a.dcm", RAMP, **stated)).pixel_size == {"X": 200, "Y": 200}


@pytest.mark.parametrize("colours", [[65535, 16711935, -16776961], [65535, 16711935, -16711681]])
def test_channels_keep_their_names_colours_and_interval(photo, colours):
    planes, names = np.stack([photo.transpose(2, 0, 1)] * 2), ["DAPI", "FITC", "Cy5"]
    planes[:, 1:] //= 8
    stated = {"axes": "TCYX", "Channel": {"Name": names, "Color": colours}, "TimeIncrement": 2.5}
    tifffile.imwrite("a.ome.tif", planes, photometric="minisblack", metadata=stated)
    enhanced("a.ome.tif", "b.ome.zarr")
    enhanced("b.ome.zarr", "c.tif", "--masks")
    facts, out = ome("c.tif"), tifffile.imread("c.tif")
    assert [(c["Name"], c["Color"]) for c in facts["Channel"]] == list(
        zip(names, colours, strict=True)
    )
    assert facts["TimeIncrement"] == 2.5 and out[:, 0].mean() > 2 * out[:, 2].mean()


def test_ngff_colours_types_units_and_translation(photo):
    channels = [
        {"label": n, "color": c} for n, c in zip("BGR", ["0000FF", "00FF00", "FF0000"], strict=True)
    ]
    ngff(
        "a.zarr",
        photo[..., ::-1].transpose(2, 0, 1),
        ["rgb channel", "row space angstrom", "col space angstrom"],
        {"scale": [1, 5000, 5000], "translation": [0, 1e7, 2e7]},
        omero={"channels": channels},
    )
    np.testing.assert_array_equal(th.read_image("a.zarr").data, photo)
    assert enhanced("a.zarr", "b.zarr").pixel_size == {"X": 0.5, "Y": 0.5}
    level = zarr.open("b.zarr", mode="r").attrs["multiscales"][0]["datasets"][0]
    assert level["coordinateTransformations"][1]["translation"] == [0, 1000, 2000]


def test_zarr_series_and_plates(tmp_path):
    root = zarr.open_group(
        "a.zarr", mode="w", zarr_format=2, attributes={"bioformats2raw.layout": 3}
    )
    for name, pixels in enumerate([RAMP[:9], RAMP]):
        ngff(root.create_group(str(name)), pixels, SPACE, {"scale": [1, 1]})
    with pytest.warns(UserWarning, match="largest of its 2 images"):
        np.testing.assert_array_equal(th.read_image("a.zarr").data, RAMP)
    (tmp_path / "a.zarr/.zattrs").write_text(json.dumps({"plate": {"wells": [{"path": "A/1"}]}}))
    with pytest.raises(ValueError, match=r"name one image, such as .*A.1.0"):
        th.read_image("a.zarr")


def test_png_colour_chunks(photo, tmp_path, capsys):
    raw, body = bytes(imagecodecs.png_encode(photo)), b"gAMA" + struct.pack(">I", 100_000)
    chunk = struct.pack(">I", 4) + body + struct.pack(">I", zlib.crc32(body))
    (tmp_path / "a.png").write_bytes(raw[:33] + chunk + raw[33:])
    enhanced("a.png", "b.png")
    assert chunk in (tmp_path / "b.png").read_bytes() and not capsys.readouterr().err
    enhanced("a.png", "b.tif")
    assert "gamma" in capsys.readouterr().err


def test_deep_animated_and_interlaced_png(photo, tmp_path, caplog):
    frames = np.stack([photo, photo // 2]) * np.uint16(300)
    (tmp_path / "a.png").write_bytes(imagecodecs.apng_encode(frames))
    np.testing.assert_array_equal(th.read_image("a.png").data, frames, strict=True)
    libvips().Image.new_from_array(photo).pngsave("b.png", interlace=True)
    np.testing.assert_array_equal(th.read_image("b.png").data, photo)
    assert "PNG warning" not in caplog.text


def test_the_main_image_is_taken_and_the_rest_is_named(photo):
    with tifffile.TiffWriter("a.tif") as tiff:
        tiff.write(photo[::5, ::5], subfiletype=1, subifds=1, metadata=None)
        tiff.write(photo, metadata=None)
    with tifffile.TiffWriter("b.tif") as tiff:
        tiff.write(photo, metadata=None)
        tiff.write(255 - photo[::2, ::2], metadata=None)
    with tifffile.TiffWriter("c.ome.tif") as tiff:
        tiff.write(photo)
        tiff.write(photo // 2)
    for name, words in {
        "a.tif": "thumbnail",
        "b.tif": "its 2 images",
        "c.ome.tif": "its 2 images",
    }.items():
        with pytest.warns(UserWarning, match=words):
            np.testing.assert_array_equal(th.read_image(name).data, photo)


def test_odd_tiff_colours(photo):
    pages = [Image.new("P", (16, 16)) for _ in range(2)]
    for page, colour in zip(pages, ([0, 128, 0], [255, 0, 0]), strict=True):
        page.putpalette(colour)
    pages[0].save("a.tif", save_all=True, append_images=pages[1:])
    assert th.read_image("a.tif").data[:, 0, 0].tolist() == [[0, 128, 0], [255, 0, 0]]
    inks = np.full((2, 256, 4), -128, np.int8)
    inks[..., 0] = np.arange(-128, 128)
    tifffile.imwrite("b.tif", inks, photometric="separated")
    assert th.read_image("b.tif").data[0, :, 0].tolist() == list(range(255, -1, -1))
    for compression in ("raw", "tiff_lzw"):
        Image.fromarray(photo).convert("YCbCr").save(
            "c.tif", compression=compression, tiffinfo={274: 6}
        )
        assert abs(th.read_image("c.tif").data.astype(int) - np.rot90(photo, -1)).mean() < 2


def test_pages_keep_their_order_and_imagej_channels_their_names():
    for number in range(4):
        tifffile.imwrite(
            "a.tif", RAMP + number, append=True, metadata=None, compression=(1, 8)[number % 2]
        )
    assert th.read_image("a.tif").data[:, 0, 0].tolist() == [0, 1, 2, 3]
    stated = {"axes": "ZCYX", "Labels": ["DAPI", "GFP", "Cy5"] * 2}
    tifffile.imwrite("b.tif", np.broadcast_to(RAMP, (2, 3, 48, 64)), imagej=True, metadata=stated)
    assert th.read_image("b.tif").axes == "ZCYX"


@pytest.mark.parametrize(("depths", "size"), [([4, 2.5, 1], {"Z": 1500}), ([0, 1, 5], {})])
def test_dicom_frames_that_state_only_their_positions(depths, size):
    places = [item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])]) for z in depths]
    path = dicom("a.dcm", np.stack([RAMP] * 3), PerFrameFunctionalGroupsSequence=places)
    assert th.read_image(path).pixel_size == size


@pytest.mark.parametrize(("steps", "interval"), [([0, 39, 41], 0.04), ([0, 40, 90], None)])
def test_an_interval_that_is_stated_frame_by_frame(steps, interval):
    frames, times = np.stack([RAMP] * 3), (np.cumsum(steps) / 1000).tolist()
    tifffile.imwrite("a.ome.tif", frames, metadata={"axes": "TYX", "Plane": {"DeltaT": times}})
    for source in "a.ome.tif", dicom("a.dcm", frames, FrameTimeVector=steps):
        enhanced(source, "b.ome.tif", "--overwrite")
        assert ome("b.ome.tif").get("TimeIncrement") == pytest.approx(interval)


@pytest.mark.parametrize("count", [3, 4])
def test_the_channels_of_akoya_and_zeiss_files_are_not_rgb(tmp_path, count):
    planes, names = np.stack([RAMP] * count), ["DAPI", "FITC", "Cy5", "DIC"][:count]
    colours = [(0, 0, 255), (0, 255, 0), (255, 0, 255), (255, 255, 255)][:count]
    akoya(tmp_path / "a.qptiff", planes, names, [",".join(map(str, rgb)) for rgb in colours])
    zeiss_lsm(tmp_path / "a.lsm", planes, names, colours)
    for source in "a.qptiff", "a.lsm":
        out = enhanced(source, "b.ome.tif", "--overwrite")
        assert (out.axes, out.data.shape) == ("CYX", planes.shape)
        stated = [(each["Name"], each["Color"]) for each in ome("b.ome.tif")["Channel"]]
        assert stated[:3] == [("DAPI", 65535), ("FITC", 16711935), ("Cy5", -16711681)]
    assert out.pixel_size == pytest.approx({"X": 0.2, "Y": 0.2})


@pytest.mark.parametrize("channel", [{"Name": "DAPI"}, {"Color": 65535}])
def test_a_single_channel_keeps_its_name_or_colour(channel, capsys):
    tifffile.imwrite("a.ome.tif", RAMP * 16, metadata={"Channel": channel})
    enhanced("a.ome.tif", "b.tif")
    assert ome("b.tif")["Channel"].items() >= channel.items() and not capsys.readouterr().err
    enhanced("a.ome.tif", "c.zarr")
    enhanced("c.zarr", "pyramid.tif")
    assert "TIFF does not hold the channels' names" in capsys.readouterr().err


def transforms(path):
    (image,) = zarr.open(path, mode="r").attrs["multiscales"]
    scale, translation = image["datasets"][0]["coordinateTransformations"]
    return image["axes"], scale["scale"], translation["translation"]


def test_an_ngff_scale_without_a_unit_is_handed_on_but_is_no_pixel_size(capsys):
    placed = {"scale": [3, 8, 0.5, 0.25], "translation": [6, 4, 10, 20]}
    ngff("a.zarr", np.stack([[RAMP] * 2] * 2), ["t time", "z space", "y space", "x space"], placed)
    assert enhanced("a.zarr", "b.zarr").pixel_size == {}
    assert transforms("b.zarr") == transforms("a.zarr")
    assert enhanced("a.zarr", "b.ome.tif").pixel_size == {}
    assert "the scale that has no unit" in capsys.readouterr().err


def test_a_single_ngff_plane_keeps_its_depth_and_place():
    placed = {"scale": [2, 0.5, 0.5], "translation": [30, 0, 0]}
    ngff("a.zarr", RAMP[None], ["z space micrometer", *SPACE], placed)
    out = enhanced("a.zarr", "b.zarr")
    assert (out.axes, out.pixel_size) == ("YX", {"Z": 2, "Y": 0.5, "X": 0.5})
    assert transforms("b.zarr") == transforms("a.zarr")


def test_a_microscopes_dicom_has_its_profile_in_its_optical_path(photo):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    paths = [item(OpticalPathIdentifier="1", ICCProfile=profile)]
    dicom("a.dcm", photo, photometric="RGB", OpticalPathSequence=paths)
    assert th.read_image("a.dcm").icc_profile == profile


@pytest.mark.parametrize(("bits", "factor"), [(8, 1), (16, 1), (8, 256), (16, 257)])
def test_a_dicom_palette_spans_its_range_however_it_is_padded(bits, factor):
    indices = np.tile(np.arange(256, dtype=np.uint8), (4, 1))
    dicom("a.dcm", indices, photometric="PALETTE COLOR")
    dataset, table = pydicom.dcmread("a.dcm"), np.arange(256, dtype="<u2") * factor
    for colour in ("Red", "Green", "Blue"):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, bits])
        dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", table.tobytes())
    dataset.save_as("a.dcm")
    file = th.read_image("a.dcm")
    np.testing.assert_allclose(file.data[..., 1] / file.value_range[1], indices / 255, atol=0.004)


@pytest.mark.parametrize("beyond", [np.s_[...], np.s_[1, 1]])
def test_a_pyramid_whose_values_pass_its_stated_depth(photo, capsys, beyond):
    image = photo * np.uint16(16)
    image[beyond] += 5000
    with tifffile.TiffWriter("a.ome.tif") as tiff:
        tiff.write(image, subifds=1, tile=(64, 64), metadata={"SignificantBits": 12})
        tiff.write(image[::2, ::2], subfiletype=1, tile=(64, 64))
    assert main(["enhance", "a.ome.tif", "-o", "b.ome.tif"]) == 0
    assert "pass the 4095 that its header states" in capsys.readouterr().err
    np.testing.assert_array_equal(th.read_image("b.ome.tif").data, th.enhance(image).image)


@pytest.mark.filterwarnings("ignore:Using the range")
@pytest.mark.parametrize("dtype", ["i2", "i4", "f4"])
@pytest.mark.parametrize("offset", [0, -3000])
def test_a_zarrs_display_window_covers_its_values(photo, dtype, offset):
    result = th.enhance(photo.astype(dtype) * 70 + offset)
    result.save("a.ome.zarr")
    window = zarr.open("a.ome.zarr", mode="r").attrs["omero"]["channels"][0]["window"]
    assert window["start"] <= result.image.min() < result.image.max() <= window["end"]
    assert window["end"] < 1.1 * result.image.max()
