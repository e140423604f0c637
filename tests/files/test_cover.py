"""What is covered is black, and leaves no trace, by every way in."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main

PHOTO = data.coffee()[::4, ::4] // 2
COVER = np.zeros(PHOTO.shape[:2], bool)
COVER[5:25, 10:90] = True


def with_name(image, seed):
    """Burn a pattern of the darkest and the brightest values into channels-last pixels."""
    named = image.copy()
    letters = np.random.default_rng(seed).random(named[..., COVER, :].shape) < 0.3
    named[..., COVER, :] = np.where(letters, 255, 0) * (1 if image.dtype == np.uint8 else seed + 2)
    return named


def outputs(result):
    arrays = result.image, result.upper, result.lower, result.mask, result.audit.hidden
    return [np.asarray(each) for each in (*arrays, result.intensity, result.severity)]


@pytest.mark.parametrize("preset", ["auto", "paper", "retina", "brightfield", "low-light"])
@pytest.mark.parametrize("form", [np.asarray, lambda x: da.from_array(x, (40, 64, 2))])
@pytest.mark.filterwarnings("ignore:.*glass")
def test_nothing_depends_on_what_is_covered(preset, form):
    one, other = (th.enhance(form(with_name(PHOTO, n)), preset, cover=COVER) for n in (0, 1))
    np.testing.assert_equal(outputs(one), outputs(other))
    assert not any(each[COVER].any() for each in outputs(one)[:5])
    assert np.asarray(one.image)[~COVER].mean() > PHOTO.mean()


@pytest.mark.filterwarnings("ignore:.*range")
def test_black_is_the_lowest_value_of_signed_data():
    signed = PHOTO.astype(np.int16) - 100
    one, other = (th.enhance(with_name(signed, n), cover=COVER) for n in (0, 1))
    np.testing.assert_array_equal(one.image, other.image)
    assert type(one.image) is np.ndarray
    assert (one.image[COVER] == signed[~COVER].min()).all()
    assert one.report.counted_pixels <= (~COVER).sum()


def test_a_cover_in_one_frame_holds_in_all_and_is_opaque():
    rgba = np.dstack([PHOTO, np.full(COVER.shape, 255, np.uint8)])
    cover = np.stack([COVER & False, COVER])
    result = th.enhance(with_name(np.stack([rgba] * 2), 0), cover=cover)
    assert (result.image[:, COVER] == (0, 0, 0, 255)).all()


def test_a_cover_of_another_size_is_refused():
    with pytest.raises(ValueError, match=r"cover has \(100, 149\)"):
        th.enhance(PHOTO, cover=COVER[:, 1:])


@pytest.mark.parametrize("kind", ["picture", "clip", "merge"])
@pytest.mark.filterwarnings("ignore:.*no known times")
def test_the_command_covers_and_its_result_repeats(tmp_path, kind):
    Image.fromarray(COVER).save(tmp_path / "cover.png")
    suffix = ".mkv" if kind == "clip" else ".tif"
    saved = []
    for seed in 0, 1:
        source, out = (tmp_path / f"{name}{seed}{suffix}" for name in ("in", "out"))
        if kind == "clip":
            clip = th.enhance(np.stack([PHOTO] * 12))
            clip.image[...] = with_name(clip.image // 2, seed)
            with pytest.warns(UserWarning, match="edited"):
                clip.save(source)
        elif kind == "merge":
            channels = np.moveaxis(with_name(PHOTO.astype(np.uint16), seed)[..., :2], -1, 0)
            tifffile.imwrite(source, channels, imagej=True, metadata={"axes": "CYX"})
        else:
            tifffile.imwrite(source, with_name(PHOTO, seed))
        options = ["--cover", str(tmp_path / "cover.png"), *["--merge"] * (kind == "merge")]
        assert main(["enhance", str(source), "-o", str(out), *options]) == 0
        saved.append(np.asarray(th.read_image(out).data))
        np.testing.assert_array_equal(np.asarray(th.repeat(out, source).image), saved[-1])
    np.testing.assert_array_equal(*saved)
    assert not saved[0][..., COVER, :].any()
