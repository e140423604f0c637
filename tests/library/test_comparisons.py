"""Samples that are compared get one linear adjustment, and none has its signal cut off."""

import numpy as np
import pytest
import scenes
import tifffile
from PIL import Image

import napari_truehue as th
from napari_truehue._cli.main import main
from napari_truehue._recipe.methods_text import methods_text

CELLS = scenes.cell_grid()


def write(path, planes, names=("DAPI", "GFP")):
    tifffile.imwrite(path, planes, metadata={"axes": "CYX", "Channel": {"Name": list(names)}})
    return str(path)


def ratios(treated, control):
    """Return treated over control for the green and the magenta channel, below the roll-off."""
    unrolled = control.max(axis=-1) < 0.85
    areas = CELLS[0] > 0, CELLS[1] > 0
    return [
        treated[area & unrolled, part].mean() / control[area & unrolled, part].mean()
        for area, part in zip(areas, (1, 0), strict=True)
    ]


@pytest.fixture
def files(tmp_path):
    return [
        write(tmp_path / f"{x}.ome.tif", scenes.sample(gfp)) for x, gfp in (("a", 1), ("b", 0.5))
    ]


@pytest.mark.parametrize(("flags", "expected"), [([], 0.5), (["--no-shared-curve"], 1)])
def test_the_command_compares_merges_unless_told_not_to(tmp_path, files, flags, expected):
    assert main(["enhance", *files, "-o", str(tmp_path / "out"), "--merge", *flags]) == 0
    control, treated = (th.read_image(tmp_path / "out" / f"{x}.ome.tif") for x in "ab")
    tolerance = 0.05 if flags else 0.01
    assert ratios(treated.data, control.data) == pytest.approx([1, expected], abs=tolerance)
    np.testing.assert_array_equal(th.repeat(treated, files[1]).image, treated.data)


def test_files_with_other_channels_are_told_so(tmp_path, files, capsys):
    other = write(tmp_path / "c.ome.tif", scenes.sample(1), ("actin", "tubulin"))
    assert main(["enhance", *files, other, "-o", str(tmp_path / "out"), "--merge"]) == 0
    assert "c.ome.tif: The inputs have different channels" in capsys.readouterr().err
    assert "shared_curve" in th.read_image(tmp_path / "out" / "a.ome.tif").record


def test_python_shares_limits_and_a_straight_line():
    merges = [th.merge(scenes.sample(gfp), ["green", "magenta"]) for gfp in (1, 0.5)]
    curve = th.shared_curve(merges, "fluorescence")
    control, treated = map(curve.apply, merges)
    assert ratios(treated.image, control.image) == pytest.approx([1, 0.5], abs=0.01)
    assert "linearly" in methods_text({"": treated._enhancement.provenance})

    lifted = th.shared_curve(merges, "fluorescence", target=th.Auto(1, 3, lift_only=True))
    text = methods_text({"": lifted.apply(merges[1])._enhancement.provenance})
    assert "half the signal looks 0." in text


@pytest.mark.parametrize("dtype", [np.uint16, np.float32])
@pytest.mark.filterwarnings("ignore:.*(Using the range|looks 1.-bit)")
def test_single_channels_of_any_size_are_compared(dtype):
    images = [scenes.sample(1)[1].astype(dtype), scenes.sample(0.5)[1, :192].astype(dtype)]
    control, treated = map(th.shared_curve(images, "fluorescence").apply, images)
    black = control.image.min()
    dim = (CELLS[1, :192] > 0) & (CELLS[1, :192] < 0.7)
    ratio = (treated.image[dim].mean() - black) / (control.image[:192][dim].mean() - black)
    assert ratio == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("haze", "gfp", "cause"), [(600, 0.1, "cut off much of its signal"), (0, 4, "brighter than")]
)
def test_a_borrowed_adjustment_that_cuts_signal_off_is_refused(tmp_path, haze, gfp, cause):
    first = th.enhance(th.merge(scenes.sample(1) + haze, ["green", "magenta"]), "fluorescence")
    first.save(tmp_path / "first.tif")
    later = scenes.sample(gfp)
    with pytest.raises(th.TrueHueError, match=f"{cause}.*shared_curve"):
        th.same_as(tmp_path / "first.tif", later)
    with pytest.warns(UserWarning, match=cause):
        first.curve.apply(th.merge(later, ["green", "magenta"]))


def test_a_photograph_that_leaves_the_range_is_warned_of(photo):
    with pytest.warns(UserWarning, match="brighter than"):
        th.enhance(photo // 4).curve.apply(photo)


def test_a_field_without_glass_takes_the_white_of_the_others(tmp_path):
    stain = (1 + 0.15 * scenes.mottle((256, 256), 2))[..., None] * [140, 90, 117]
    middle = np.hypot(*(np.indices((256, 256)) - 128)) < 80
    fields = {"edge": np.where(middle[..., None], stain, (200, 190, 160)), "dense": stain}
    for name, image in fields.items():
        Image.fromarray(image.clip(0, 255).astype(np.uint8)).save(tmp_path / f"{name}.png")
    flags = "--preset", "brightfield", "--shared-curve"
    assert main(["enhance", str(tmp_path), "-o", str(tmp_path / "out"), *flags]) == 0
    edge, dense = (th.read_image(tmp_path / "out" / f"{name}.png") for name in fields)
    np.testing.assert_allclose(dense.data[middle].mean(0), edge.data[middle].mean(0), atol=3)
    np.testing.assert_array_equal(th.repeat(dense, tmp_path / "dense.png").image, dense.data)
