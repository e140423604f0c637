"""Lazy images give the bits that images in memory give."""

import os

import dask.array as da
import numpy as np
import pytest
import zarr
from helpers import ARRAYS, assert_same
from skimage import data

import napari_truehue as th


@pytest.fixture
def fundus():
    """With a background, and a large area that is perfectly flat."""
    image = data.retina()[::7, ::6].copy()
    image[:70, 100:180] = (90, 40, 20)
    return image


@pytest.mark.parametrize("chunks", [(64, 64, 3), (50, 233, 1), ((1, 100, 98, 3), (5, 231), 3), -1])
@pytest.mark.parametrize("preset", ["auto", "paper"])
def test_any_chunking(fundus, chunks, preset, request):
    expected = th.enhance(fundus, preset)
    request.getfixturevalue("small_tiles")
    result = th.enhance(da.from_array(fundus, chunks), preset)
    assert all(isinstance(getattr(result, name), da.Array) for name in ARRAYS)
    assert_same(result, expected)
    assert result.report.to_dict() == pytest.approx(expected.report.to_dict())


@pytest.mark.parametrize("wrap", [da.from_array, zarr.array], ids=["dask", "zarr"])
@pytest.mark.parametrize(
    "case", ["16 bit", "float", "grey", "planar", "shared", "frame", "mask", "lazy mask", "value"]
)
def test_kinds_of_data(fundus, rng, wrap, case, small_tiles):
    stack = np.stack([fundus, fundus // 2, fundus[::-1]])
    mask = rng.random(fundus.shape[:2]) < 0.5
    image, options = {
        "16 bit": (fundus * np.uint16(250) + fundus[::-1], {"channel": "luma"}),
        "float": (np.where(fundus == 77, np.nan, fundus / 255), {}),
        "grey": (fundus[..., 0], {}),
        "planar": (fundus.transpose(2, 0, 1), {}),
        "shared": (stack, {"target": th.Mixed(1)}),
        "frame": (stack, {"stack": "frame"}),
        "mask": (stack, {"mask": mask, "outside": "keep"}),
        "lazy mask": (fundus, {"mask": da.from_array(mask, 31)}),
        "value": (fundus, {"ordering": "value"}),
    }[case]
    lazy = wrap(image, chunks=tuple(min(size, 40) for size in image.shape))
    assert_same(th.enhance(lazy, **options), th.enhance(image, **options))


def test_masked_chunks(fundus, small_tiles):
    image = np.ma.masked_equal(fundus, 77)
    out = th.enhance(da.from_array(image, (60, 60, 3), asarray=False)).image.compute()
    np.testing.assert_array_equal(out.data, th.enhance(image).image.data)
    np.testing.assert_array_equal(out.mask, image.mask)


def test_lazy_reference_and_curve(fundus, photo, small_tiles):
    lazy = da.from_array(fundus, (60, 60, 3))
    expected = th.enhance(photo, target=th.Reference(fundus))
    assert_same(th.enhance(photo, target=th.Reference(lazy)), expected)
    assert_same(expected.curve.apply(lazy), expected.curve.apply(fundus))


def test_a_corner_reads_only_its_neighbourhood(fundus, small_tiles):
    reads = []

    def noted(block, block_id=None):
        reads.append(block_id)
        return block

    result = th.enhance(da.from_array(fundus, (48, 48, 3)).map_blocks(noted, meta=fundus))
    reads.clear()
    result.image[:20, :20].compute()
    assert sorted(reads) == [(0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0)]


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.stress
def test_a_cluster_that_loses_a_worker(fundus, tmp_path):
    from distributed import Client, LocalCluster

    image = np.tile(fundus, (6, 5, 1))
    stored = zarr.create_array(tmp_path / "image.zarr", data=image, chunks=(128, 128, 3))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        assert os.getpid() not in client.run(os.getpid).values()
        assert_same(th.enhance(stored), th.enhance(image))
        flag = tmp_path / "killed"

        def fatal_once(block, block_id=None):
            if block_id == (5, 5, 0) and not flag.exists():
                flag.touch()
                os._exit(9)
            return block

        lazy = da.from_zarr(stored).map_blocks(fatal_once, meta=image)
        assert_same(th.enhance(lazy, "paper"), th.enhance(image, "paper"))
        assert flag.exists()
