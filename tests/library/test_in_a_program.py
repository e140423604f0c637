"""The library in a loop, a notebook and a data loader."""

import io
import subprocess
import sys
import warnings

import numpy as np
import pytest
from clips import pan, write_clip
from PIL import Image
from skimage import data

import napari_truehue as th

PHOTO = data.coffee()[::4, ::4] // 2


@pytest.mark.parametrize(("action", "count"), [("default", 1), ("always", 5)])
def test_a_loop_warns_once_in_our_own_category(action, count):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter(action)
        for gain in range(1, 6):
            th.enhance(PHOTO * float(gain))
    assert [each.category for each in seen] == [th.TrueHueWarning] * count
    assert "127" in str(seen[0].message)


def test_a_result_shows_itself():
    result = th.enhance(PHOTO, "retina")
    assert repr(result).startswith("<Result: 100 x 150 x 3 uint8, by 'retina'; U ")
    assert f"U {result.report.upper_percent:.2f}%" in repr(result)
    assert repr(result.curve) == "<Adjustment: the curve of one result, by 'retina'>"
    picture = Image.open(io.BytesIO(result._repr_png_()))
    np.testing.assert_array_equal(picture, np.hstack([PHOTO, result.image]))


def test_a_setting_of_the_target_says_where_it_goes():
    with pytest.raises(TypeError, match=r"target=Auto\(exposure=\.\.\.\)"):
        th.enhance(PHOTO, exposure=1)
    with pytest.raises(TypeError, match=r"light=Local\(detail=\.\.\.\)"):
        th.enhance(PHOTO, detail=1)


LOADER = """
import multiprocessing, sys, numpy, napari_truehue
clip = napari_truehue.read_image(sys.argv[1])
def total(number):
    return int(numpy.asarray(clip.data[number]).sum())
own = list(map(total, [3, 30, 10]))
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(total, [3, 30, 10]).get(60) == own
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forking is safe only on Linux")
def test_a_forked_worker_reads_a_clip(tmp_path):
    path = write_clip(tmp_path / "clip.mp4", pan(40), "libx264", "yuv420p")
    assert subprocess.run([sys.executable, "-c", LOADER, path]).returncode == 0
