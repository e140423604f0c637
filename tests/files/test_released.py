"""Results that earlier releases wrote still open, and repeat unless they were corrected."""

import json
import os
import platform
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import napari_truehue as th

FOLDER = Path(__file__).with_name("released")
ALL = [path for path in sorted(FOLDER.glob("0.*/*")) if path.suffix != ".json"]
#: Before 0.4.0, a lossy file's record had nothing by which a repeat could be checked.
UNCHECKED = [x for x in ALL if x.suffix in (".jpg", ".mp4") and x.parent.name < "0.4"]
#: The published method's pixels never change.
RESULTS = [
    path
    for path in ALL
    if path.stem.partition("-")[2] in ("paper", "affine", "regions") and path not in UNCHECKED
]


def original_of(result):
    return next(FOLDER.glob(f"{result.name.partition('-')[0]}.*"))


def name(path):
    return f"{path.parent.name}/{path.name}"


@pytest.mark.filterwarnings("ignore:The result differs")
@pytest.mark.parametrize("path", ALL, ids=name)
def test_a_released_result_repeats_or_its_release_is_named(path):
    file = th.read_image(path)
    assert file.record["version"] == path.parent.name
    try:
        again = np.asarray(th.repeat(path, original_of(path)).image)
    except th.TrueHueError as error:
        assert path not in RESULTS and f"TrueHue {path.parent.name} made it" in str(error)
        return
    saved, top = np.asarray(file.data), file.value_range[1]
    apart = np.abs(again / (1 if again.dtype.kind == "f" else top) - saved / top)
    assert 255 * apart.mean() < (6 if path.suffix in (".jpg", ".mp4") else 0.4)


@pytest.mark.parametrize(
    "path", ["0.3.0/eye-retina.png", "0.4.0/eye-local.png", "0.4.0/section-glass.png"]
)
def test_a_result_with_a_setting_that_has_gone_keeps_its_record_and_lends_its_curve(path):
    file = th.read_image(FOLDER / path)
    assert file.record["recipe"]["format_version"] < 4
    with pytest.warns(UserWarning, match="now always on, so its pixels will differ"):
        result = th.same_as(file, original_of(FOLDER / path))
    assert np.abs(result.image.astype(int) - file.data).mean() < 6


@pytest.mark.parametrize("path", sorted(FOLDER.glob("recipes/*/*.json")), ids=name)
def test_a_released_recipe_opens_and_warns_only_if_a_setting_has_gone(path):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        recipe = th.Recipe.from_json(path.read_bytes())
    assert len(said) == (path.stem in ("local", "glass", "steady"))
    assert json.loads(recipe.to_json())["format_version"] == 5


def test_a_checksum_is_of_the_record_as_it_was_stored():
    file = th.read_image(FOLDER / "0.4.0/eye-local.png")
    with pytest.raises(ValueError, match=r"TrueHue 0\.4\.0 made it .* coring off"):
        th.repeat(file, FOLDER / "eye.png")
    file.record["recipe"]["algorithm"] = "naik-murthy"
    with pytest.raises(ValueError, match="were edited"):
        th.repeat(file, FOLDER / "eye.png")


@pytest.mark.parametrize("path", ["0.1.0/eye-paper.png", "0.2.0/eye-paper.jpg"])
def test_a_record_without_a_digest_refuses_another_image_and_lends_no_curve(path):
    eye = th.read_image(FOLDER / "eye.png").data
    with pytest.raises(ValueError, match="not its original"):
        th.repeat(FOLDER / path, eye // 2)
    with pytest.raises(ValueError, match="tone curve"):
        th.same_as(FOLDER / path, eye)


@pytest.mark.parametrize(
    ("had", "words"),
    [
        ({"protected": {"brightness_kept": 0.9}}, r"protected region.*0\.2\.0"),
        ({"shared_curve": "0123456789abcdef"}, "tone curve"),
    ],
)
def test_a_format_2_record_says_what_it_lacks(had, words):
    file = th.read_image(FOLDER / "0.2.0/eye-retina.png")
    with pytest.raises(ValueError, match=words):
        th.repeat(replace(file, record=file.record | had), FOLDER / "eye.png")


@pytest.mark.parametrize("path", ["0.3.0/eye-auto.png", "0.3.0/eye-endoscopy.jpg"])
def test_a_format_3_record_is_checked_against_its_file(path):
    file = th.read_image(FOLDER / path)
    file.record["recipe"]["algorithm"] = "naik-murthy"
    with pytest.raises(ValueError, match="does not come out the same"):
        th.repeat(file, FOLDER / "eye.png")


REPEAT_ALL = """
import sys
import napari_truehue as th
for result, original in zip(sys.argv[1::2], sys.argv[2::2]):
    th.repeat(result, original)
    print("repeated")
"""


@pytest.mark.skipif(platform.machine() != "x86_64", reason="these kernels are x86-64's")
@pytest.mark.parametrize(
    ("blas", "without"),
    [
        ("Haswell", "X86_V4 AVX512_ICL AVX512_SPR"),
        ("Nehalem", "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"),
    ],
)
def test_results_repeat_under_other_kernels(tmp_path, blas, without):
    results = list(RESULTS)
    eye = th.read_image(FOLDER / "eye.png").data
    for preset in ("retina", "endoscopy", "clinical", "low-light"):
        for suffix in ("png", "jpg"):
            results.append(tmp_path / f"eye-{preset}.{suffix}")
            with warnings.catch_warnings(action="ignore"):
                th.enhance(eye, preset).save(results[-1])
    arguments = [str(path) for result in results for path in (result, original_of(result))]
    kernels = {"OPENBLAS_CORETYPE": blas, "NPY_DISABLE_CPU_FEATURES": without}
    run = subprocess.run(
        [sys.executable, "-c", REPEAT_ALL, *arguments],
        env=os.environ | kernels,
        capture_output=True,
        text=True,
    )
    assert run.stdout.count("repeated") == len(results), run.stderr
