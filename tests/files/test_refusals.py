"""A refusal is a `TrueHueError`. A bug of ours is never blamed on the user's file."""

import warnings

import numpy as np
import pytest

import napari_truehue as th
from napari_truehue._files.pictures import png


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda x: th.enhance(x, "no such preset"), ValueError),
        (lambda x: th.enhance("a.png"), TypeError),
        (lambda x: th.enhance(x, mask=x[1:, :, 0]), ValueError),
        (lambda x: th.Gaussian("a", 1), TypeError),
        (lambda x: th.Recipe.from_json("{"), ValueError),
        (lambda x: th.merge([x[..., 0]], ["plaid"]), ValueError),
        (lambda x: th.audit(x, x[1:]), ValueError),
        (lambda x: th.enhance(x).save("a.gif"), ValueError),
        (lambda x: th.same_as(3, x), TypeError),
    ],
)
def test_a_refusal_is_still_the_builtin_error_that_it_was(photo, call, kind):
    with pytest.raises(kind) as caught:
        call(photo)
    assert isinstance(caught.value, th.TrueHueError)


def test_our_own_bug_is_not_called_a_damaged_file(photo, tmp_path, monkeypatch):
    th.enhance(photo).save(tmp_path / "a.png")
    monkeypatch.setattr(png, "as_exif_says", None)
    with pytest.raises(TypeError, match="not callable") as caught:
        th.read_image(tmp_path / "a.png")
    assert not isinstance(caught.value, th.TrueHueError)


@pytest.mark.parametrize("suffix", ["png", "jpg", "bmp", "webp", "tif", "ome.tif"])
def test_a_file_with_scrambled_bytes_is_read_or_refused(photo, tmp_path, rng, suffix):
    th.enhance(photo[:24, :24]).save(path := tmp_path / f"a.{suffix}")
    whole, refused = np.frombuffer(path.read_bytes(), np.uint8), 0
    for _ in range(150):
        damaged = whole.copy()
        damaged[rng.integers(4, min(len(whole), rng.choice([60, 300, 9000])), 3)] = rng.integers(
            0, 256, 3
        )
        path.write_bytes(damaged.tobytes())
        with warnings.catch_warnings(action="ignore"):
            try:
                th.read_image(path, max_pixels=1 << 22)
            except th.TrueHueError:
                refused += 1
    assert refused > 10
