"""The audit names each place where a finding was lost or made up, and misses no frame."""

import csv

import numpy as np
import planting
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main

EYE = data.retina()[::2, ::2]
CENTRE = 390, 420


def with_spot(width, depth=-0.25):
    return planting.with_spot(EYE, planting.bell(EYE.shape, CENTRE, width * len(EYE)), depth)


@pytest.mark.parametrize("width", [0.01, 0.04, 0.15, 0.3])
@pytest.mark.parametrize("kind", ["hidden", "invented"])
def test_a_spot_is_named_with_its_place_and_size(kind, width):
    pair = (with_spot(width), EYE) if kind == "hidden" else (EYE, with_spot(width))
    audit = th.audit(*pair)
    worst = {name: column[0] for name, column in audit.places.items()}
    assert list(worst) == [
        "kind",
        "centroid-0",
        "centroid-1",
        "width",
        "contrast_before",
        "contrast_after",
    ]
    assert worst["kind"] == kind
    pixels = width * len(EYE)
    assert (worst["centroid-0"], worst["centroid-1"]) == pytest.approx(CENTRE, abs=pixels / 2)
    assert pixels / 2 < worst["width"] < 2 * pixels
    assert audit.hidden[CENTRE] == (kind == "hidden")


def test_an_erased_pale_spot_is_hidden_too():
    assert th.audit(with_spot(0.03, 0.2), EYE).places["kind"][0] == "hidden"


def test_a_second_rim_is_invented():
    before, distance = planting.disc((250, 225, 120), (95, 72, 40), 80, 4)
    inner, outer = (planting.disc((250, 225, 120), (95, 72, 40), r, 2)[0] for r in (70, 90))
    places = th.audit(before, inner // 2 + outer // 2).places
    on_rim = distance[places["centroid-0"].astype(int), places["centroid-1"].astype(int)]
    assert np.any((places["kind"] == "invented") & (np.abs(on_rim - 80) < 20))


@pytest.mark.parametrize("image", [EYE, data.immunohistochemistry(), data.coffee()])
def test_a_gamma_or_a_ramp_is_no_finding(image):
    ramp = np.linspace(0.75, 1, image.shape[1])[:, None]
    for after in 255 * (image / 255) ** 0.7, 255 * (image / 255) ** 1.4, image * ramp:
        assert not th.audit(image, after.round().astype(np.uint8)).places["kind"].size


def test_what_a_tone_curve_amplifies_is_not_invented():
    before = data.immunohistochemistry()
    after = np.interp(before, [0, 150, 220, 255], [0, 90, 240, 255]).astype(np.uint8)
    assert "invented" not in th.audit(before, after).places["kind"]


def test_twelve_bits_are_judged_at_their_own_range():
    places = th.audit(*(x * np.uint16(16) for x in (with_spot(0.04), EYE))).places
    assert places["kind"].tolist() == ["hidden"]


def test_the_command_audits_every_frame_of_any_pair(tmp_path, capsys):
    clean = np.stack([EYE[200:500:2, 200:500:2]] * 90)
    sick = clean.copy()
    sick[57] = with_spot(0.03)[200:500:2, 200:500:2]
    for name, stack in ("a.tif", sick), ("b.tif", clean):
        tifffile.imwrite(tmp_path / name, stack, photometric="rgb")
    assert main(["audit", str(tmp_path / "a.tif"), str(tmp_path / "b.tif")]) == 0
    printed = capsys.readouterr().out
    assert "1 place to check: hidden" in printed
    assert "hidden\t57.0\t9" in printed


@pytest.mark.filterwarnings("ignore:(MP4|Its frames)")
@pytest.mark.parametrize("suffix", ["mkv", "mp4"])
def test_the_worst_frame_of_a_saved_video_decides(tmp_path, suffix):
    grain = 1 + 1.2 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(96, 128)), 2)
    frames = np.stack([grain[..., None] * [50, 30, 22]] * 200)
    frames[103, :48, :64] = grain[:48, :64, None] * [220, 50, 40]
    result = th.enhance(frames.clip(0, 255).astype(np.uint8), target=th.Auto(exposure=1.8))
    result.save(tmp_path / f"out.{suffix}")
    record = th.read_image(tmp_path / f"out.{suffix}").record
    assert record["audit"]["worst_frame"]["frame"] == [103]
    assert "sampled" not in record["audit"]
    assert any("frame 103" in warning for warning in record["warnings"])


def test_inputs_that_cannot_be_read_are_marked(tmp_path):
    noise = np.random.default_rng(0).normal(5, 2, EYE.shape).clip(0) * (EYE[..., :1] > 20)
    inputs = {"black": noise, "blown": (2.5 * EYE).clip(0, 255), "dim": EYE / 6, "good": EYE * 0.9}
    (tmp_path / "in").mkdir()
    for name, image in inputs.items():
        Image.fromarray(image.astype(np.uint8)).save(tmp_path / "in" / f"{name}.png")
    assert main(["enhance", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--quiet"]) == 0
    with (tmp_path / "out" / "truehue-report.csv").open(encoding="utf-8-sig") as file:
        marks = [row["unreadable"] for row in csv.DictReader(file)]
    assert marks == ["mostly noise", "largely clipped", "", ""]
