"""Vendor slides, and images that are spread over several files."""

import pickle

import dask.array as da
import numpy as np
import openslide
import pytest
import tifffile
from distributed.protocol import deserialize, serialize
from files import makers
from helpers import libvips, shared
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main

TISSUE = data.immunohistochemistry()


def enhance(*arguments):
    return main(["enhance", *map(str, arguments), "--quiet"])


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.svs", makers.jpeg_2000_svs),
        ("a.scn", makers.leica),
        ("a.bif", makers.ventana),
        ("a.ndpi", makers.hamamatsu),
        ("a.mrxs", makers.mirax),
        ("a.dcm", lambda path, image: makers.dicom_level(path, image) and None),
    ],
)
def test_a_vendors_slide(tmp_path, name, make):
    shown = make(tmp_path / name, TISSUE)
    file = th.read_image(tmp_path / name)
    assert isinstance(file.data, da.Array) and file.pixel_size == {"X": 0.25, "Y": 0.25}
    pixels = np.asarray(pickle.loads(pickle.dumps(file.data)))  # as a cluster's worker gets it
    assert abs(pixels.astype(int) - (TISSUE if shown is None else shown)).mean() < 1.5
    assert enhance(tmp_path, "-o", tmp_path / "out", "--recursive") == 0
    (written,) = (tmp_path / "out").glob("*.tif")
    np.testing.assert_array_equal(th.read_image(written).data, th.enhance(pixels).image)


def test_a_bif_of_one_row_and_a_mirax_preview(tmp_path):
    shown = makers.ventana(tmp_path / "a.bif", TISSUE, rows=1)
    np.testing.assert_array_equal(th.read_image(tmp_path / "a.bif").data, shown)
    makers.mirax(tmp_path / "a.mrxs", TISSUE)
    assert enhance(tmp_path / "a.mrxs", "-o", tmp_path / "a" / "out.tif") == 1
    (tmp_path / "a" / "Slidedat.ini").unlink()
    with pytest.raises(ValueError, match=r"a\.mrxs: it is only a preview"):
        th.read_image(tmp_path / "a.mrxs")


@pytest.mark.parametrize("grey", [False, True])
def test_the_files_of_a_dicom_slide_are_its_levels(tmp_path, grey):
    image = TISSUE[..., 0] * np.uint16(200) if grey else TISSUE  # grey is beyond OpenSlide
    makers.dicom_level(tmp_path / "fine.dcm", image)
    makers.dicom_level(tmp_path / "coarse.dcm", image[::2, ::2], 2)
    file = th.read_image(tmp_path / "coarse.dcm")
    np.testing.assert_array_equal(file.data, image)
    np.testing.assert_array_equal(file.levels[1], image[::2, ::2])
    assert enhance(tmp_path, "-o", tmp_path / "out") == 0
    assert len(list((tmp_path / "out").glob("*.tif"))) == 1


@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("inputs", [[""], ["a.dcm", "b.dcm"]])
def test_a_dicom_slides_label_is_not_taken_for_the_slide(tmp_path, grey, inputs):
    label = ["ORIGINAL", "PRIMARY", "LABEL", "NONE"]
    makers.dicom_level(tmp_path / "a.dcm", TISSUE[:128, :128], 8, ImageType=label)
    makers.dicom_level(tmp_path / "b.dcm", TISSUE[..., 0] if grey else TISSUE)
    assert enhance(*(tmp_path / name for name in inputs), "-o", tmp_path / "out") == 0
    assert [th.read_image(p).data.shape[:2] for p in tmp_path.glob("out/*.tif")] == [(512, 512)]
    assert "the slide's label" in (tmp_path / "out/truehue-report.csv").read_text()


@pytest.mark.parametrize(
    ("image", "fill"), [(TISSUE, 255), (TISSUE[..., 0], 255), (TISSUE[..., 0] // 9, 0)]
)
def test_the_tiles_that_a_dicom_slide_lacks_are_not_counted(tmp_path, image, fill):
    makers.sparse_dicom_level(tmp_path / "a.dcm", image, missing=[1, 15])
    scanned = np.ones((512, 512), bool)
    scanned[:128, 128:256] = scanned[384:, 384:] = False
    result = th.enhance(th.read_image(tmp_path / "a.dcm").data, "paper")
    np.testing.assert_array_equal(result.mask, scanned)
    assert (np.asarray(result.image)[~scanned] == fill).all()


def sparse_tiff(path, image):
    some = (None if n == 1 else tile for n, tile in enumerate(makers.tiles(image, 256)))
    tifffile.imwrite(path, some, shape=image.shape, dtype="u1", tile=(256, 256), compression="zlib")


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.tif", lambda path: sparse_tiff(path, TISSUE)),
        ("a.dcm", lambda path: makers.sparse_dicom_level(path, TISSUE, [1])),
        ("a.dcm", lambda path: makers.sparse_dicom_level(path, TISSUE[..., 0], [1])),
    ],
)
def test_a_cluster_can_send_tiles_that_are_partly_unscanned(tmp_path, name, make):
    make(tmp_path / name)
    pixels = th.read_image(tmp_path / name).data
    for tile in da.compute(pixels, th.enhance(pixels).image):
        sent = deserialize(*serialize(tile))
        assert sent.mask.any() and np.array_equal(sent.mask, tile.mask)


def test_public_dicom_slides():
    full, sparse = (
        th.read_image(shared(f"samples/{n}.dcm")) for n in ("sm_image", "sparse_with_bot")
    )
    assert (full.data.shape, sparse.data.shape) == ((50, 50, 3), (290, 154, 3))
    assert full.icc_profile[36:40] == b"acsp" and full.pixel_size["X"] == pytest.approx(0.499)


@pytest.mark.parametrize(("ground", "fill"), [(240, 255), (3, 0)])
def test_unscanned_tiles_are_not_counted_and_match_the_ground(tmp_path, ground, fill):
    image = np.full((768, 768, 3), ground, np.uint8)
    image[256:512, 256:512] = TISSUE[:256, :256]
    some = (None if n in (2, 8) else tile for n, tile in enumerate(makers.tiles(image, 256)))
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, some, shape=image.shape, dtype="u1", tile=(256, 256), compression="zlib")
    assert th.enhance(th.read_image(path).data, "paper").mask.sum().compute() == 7 * 256**2
    assert enhance(path, "-o", tmp_path / "out.png") == 0
    assert (th.read_image(tmp_path / "out.png").data[512:, 512:] == fill).all()


@pytest.mark.parametrize("stated", ["MPP = 0,2520", "MPP=0.2520", "MPP = 2.52e-01"])
def test_the_ways_that_an_svs_states_its_size(tmp_path, stated):
    text = f"Aperio Image Library v12\n|AppMag = 40|{stated}|Left = 25"
    tifffile.imwrite(tmp_path / "a.svs", TISSUE, tile=(256, 256), metadata=None, description=text)
    assert th.read_image(tmp_path / "a.svs").pixel_size == {"X": 0.252, "Y": 0.252}


@pytest.mark.parametrize(("side", "levels"), [(96, 1), (1536, 3)])
def test_a_plain_tiff_pyramid_opens_in_openslide_and_libvips(tmp_path, side, levels):
    image, out = np.tile(TISSUE, (3, 3, 1))[:side, :side], tmp_path / "out.tif"
    text = "Aperio Image Library v12\n|MPP = 0.5"
    tifffile.imwrite(tmp_path / "a.svs", image, tile=(32, 32), metadata=None, description=text)
    assert enhance(tmp_path / "a.svs", "-o", out) == 0
    with openslide.OpenSlide(out) as slide:
        assert (slide.level_count, slide.properties["openslide.mpp-x"]) == (levels, "0.5")
    file = th.read_image(out)
    assert len(file.levels) == levels and file.record["version"] == th.__version__
    np.testing.assert_array_equal(
        libvips().Image.new_from_file(str(out)).numpy(), th.enhance(image).image
    )


POSITIONS = TISSUE[:64, :64].transpose(2, 0, 1), TISSUE[64:128, :64].transpose(2, 0, 1)
DESCRIBED_IN = pytest.mark.parametrize("described_in", [None, "set.companion.ome", "0_0.ome.tif"])


@DESCRIBED_IN
def test_each_image_of_an_ome_set_is_written_once(tmp_path, described_in):
    makers.ome_set(tmp_path, POSITIONS, described_in)
    assert enhance(tmp_path, "-o", tmp_path / "out") == 0
    outputs = [th.read_image(path) for path in sorted(tmp_path.glob("out/*.tif"))]
    assert [file.pixel_size for file in outputs] == [{"Z": 1}, {"Z": 2}]
    for file, image in zip(outputs, POSITIONS, strict=True):
        np.testing.assert_array_equal(file.data, th.enhance(image, channel_axis=None).image)
    assert enhance(tmp_path / "1_0.ome.tif", "-o", tmp_path / "1_1.ome.tif", "--overwrite") == 1


@DESCRIBED_IN
def test_a_missing_or_cut_part_fails_only_its_own_image(tmp_path, described_in):
    makers.ome_set(tmp_path, POSITIONS, described_in)
    part = tmp_path / "1_2.ome.tif"
    part.write_bytes(part.read_bytes()[:-99])
    with pytest.raises(ValueError, match="truncated"):
        th.read_image(tmp_path / "1_0.ome.tif")
    part.unlink()
    with pytest.raises(ValueError, match=r"its part 1_2\.ome\.tif is missing"):
        th.read_image(tmp_path / "1_0.ome.tif")
    renamed = (tmp_path / "0_1.ome.tif").rename(tmp_path / "renamed.ome.tif")
    np.testing.assert_array_equal(th.read_image(renamed).data, POSITIONS[0])


def test_a_pyramid_in_several_files_is_lazy_and_a_lost_companion_is_named(tmp_path):
    makers.ome_set(tmp_path, POSITIONS, "set.companion.ome", tile=(32, 32))
    fine, coarse = pickle.loads(pickle.dumps(th.read_image(tmp_path / "1_1.ome.tif").levels))
    np.testing.assert_array_equal(fine.compute(), POSITIONS[1])
    np.testing.assert_array_equal(coarse.compute(), POSITIONS[1][:, ::2, ::2])
    (tmp_path / "set.companion.ome").unlink()
    with pytest.warns(UserWarning, match="set.companion.ome is missing"):
        np.testing.assert_array_equal(th.read_image(tmp_path / "1_1.ome.tif").data, POSITIONS[1][1])
