"""The audit: what it marks, on any pair of images."""

import dask.array as da
import numpy as np
import plain
import pytest
import scenes
from scipy import ndimage
from skimage import data

import napari_truehue as th
from napari_truehue._analysis import audit as auditing

PHOTO = data.coffee()
BLURRED, GREYED = np.s_[180:300, 320:440], np.s_[250:380, 60:200]


def damaged():
    after = PHOTO.copy()
    after[BLURRED] = ndimage.gaussian_filter(PHOTO, (30, 30, 0))[BLURRED]
    after[GREYED] = PHOTO[GREYED] // 2 + PHOTO[GREYED].mean(axis=-1, keepdims=True) // 2
    return after


def shares(audit):
    return audit.hidden_percent, audit.dulled_percent


def test_it_marks_what_plain_numpy_marks():
    audit, (hidden, dulled) = th.audit(PHOTO, damaged()), plain.losses(PHOTO, damaged())
    assert audit.hidden.dtype == bool and audit.hidden.shape == PHOTO.shape[:2]
    assert (audit.hidden != hidden).mean() < 0.003 and (audit.dulled != dulled).mean() < 0.003
    assert audit.hidden[BLURRED].mean() > 0.5 and audit.dulled[GREYED].mean() > 0.7
    assert not audit.hidden[:150].any() and not audit.dulled[:150].any() and not audit.sampled
    assert shares(audit) == pytest.approx((100 * hidden.mean(), 100 * dulled.mean()), abs=0.2)


def test_more_contrast_is_no_loss():
    assert shares(th.audit(PHOTO, PHOTO)) == shares(th.audit(PHOTO // 2, PHOTO)) == (0, 0)


def test_the_scale_follows_the_picture():
    def enlarged(factor):
        return [np.kron(x, np.ones((factor, factor, 1), np.uint8)) for x in (PHOTO, damaged())]

    assert shares(th.audit(*enlarged(5))) == pytest.approx(shares(th.audit(*enlarged(2))), abs=0.1)


@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x / 255,
        lambda x: x * np.uint16(257),
        lambda x: x.astype(np.float32),
        da.from_array,
    ],
)
def test_the_two_may_be_stored_differently(convert):
    expected, audit = th.audit(PHOTO, damaged()), th.audit(PHOTO, convert(damaged()))
    assert shares(audit) == pytest.approx(shares(expected), abs=0.01)
    assert (np.asarray(audit.dulled) != expected.dulled).mean() < 1e-4


def test_twelve_bits_grey_and_planar_images():
    expected = shares(th.audit(PHOTO, damaged()))
    deep = [x * np.uint16(16) for x in (PHOTO, damaged())]
    assert shares(th.audit(*deep)) == pytest.approx(expected, abs=0.2)
    assert shares(th.audit(*deep, value_range=(0, 4080))) == pytest.approx(expected, abs=0.01)
    assert shares(th.audit(*(np.moveaxis(x, -1, 0) for x in (PHOTO, damaged())))) == expected
    grey = th.audit(PHOTO[..., 1], damaged()[..., 1])
    assert grey.hidden_percent > 2 and grey.dulled_percent == 0


def test_images_in_other_units_share_one_range():
    with pytest.warns(UserWarning, match="for both"):
        assert th.audit(PHOTO * 9.0, PHOTO * 2.0).hidden_percent > 30


def test_unequal_shapes_are_named():
    with pytest.raises(ValueError, match=r"\(400, 600, 3\) and after has \(400, 599, 3\)"):
        th.audit(PHOTO, PHOTO[:, 1:])


def test_a_long_stack_is_sampled_but_its_masks_are_whole(monkeypatch):
    monkeypatch.setattr(auditing, "_MOST_CELLS", 4 * 100 * 150)
    before = np.stack([PHOTO[::4, ::4]] * 12)
    after = before.copy()
    after[6:] //= 8
    audit = th.audit(before, after)
    assert audit.sampled and audit.hidden_percent == pytest.approx(100 * audit.hidden.mean())
    assert audit.hidden.any(axis=(1, 2)).tolist() == [False] * 6 + [True] * 6


def test_a_slide_is_judged_in_squares_in_memory_or_not(monkeypatch):
    monkeypatch.setattr(auditing, "FULL_REPORT_PIXELS", 1000)
    monkeypatch.setattr(auditing, "_SLIDE_VIEW", 128)
    monkeypatch.setattr(auditing, "_MOST_CELLS", 10 * 128**2)
    fields = {"target": th.Custom([1, 0, 0, 0]), "white": (240, 220, 200)}
    loaded, lazy = (th.enhance(x, **fields).audit for x in (PHOTO, da.from_array(PHOTO, 97)))
    assert lazy.sampled and shares(lazy) == shares(loaded) and lazy.hidden_percent > 10
    np.testing.assert_array_equal(lazy.hidden.compute(), loaded.hidden)


def test_a_white_balance_is_no_loss_in_a_result():
    image = scenes.noisy(data.immunohistochemistry() * [1, 0.85, 0.6])
    result = th.enhance(image, white=(255, 217, 153), target=th.Auto(0))
    assert result.audit.dulled_percent < 1 and th.audit(image, result.image).dulled_percent > 30
