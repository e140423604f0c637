"""With no flag, the command removes no change, leaks no name, and claims only what it did."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from clips import pan, tissue, write_clip
from helpers import read_table
from PIL import Image

import napari_truehue as th
from napari_truehue._cli.main import main

PICTURE = np.uint8(tissue())


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def run(line):
    return main(["enhance", "--quiet", *line.split()])


def messages():
    return [row["message"] for row in read_table("out/truehue-report.csv")]


def test_a_clip_is_steadied_only_on_request_and_then_says_so(capsys):
    write_clip(Path("in/a.mkv"), clip := pan(30, flicker=0.1), "ffv1", "bgr0")
    write_clip(Path("in/b.mkv"), pan(30), "ffv1", "bgr0")
    assert run("in -o out --preset endoscopy") == 0
    expected = th.enhance(clip, "endoscopy").image
    np.testing.assert_array_equal(th.read_image("out/a.mkv").data, expected)
    assert capsys.readouterr().err.count("--stack steady would") == 1
    for flag in ("--overwrite", ""):
        assert run(f"in -o out --stack steady {flag}") == 0
        assert "Steadied" in capsys.readouterr().err and "Steadied" in messages()[0]


def test_sound_is_mentioned_once_and_a_rerun_minds_it(capsys):
    for name in "ab":
        write_clip(Path(f"in/{name}.mov"), pan(4), sound="aac")
    assert run("in -o out") == 0 and capsys.readouterr().err.count("Sound is left out") == 1
    assert not th.read_image("out/a.mkv").video.sound
    assert run("in -o out --sound") == 1 and "without sound" in capsys.readouterr().err
    assert run("in -o out --sound --overwrite") == run("in -o out --sound") == 0
    assert run("in -o out") == 1 and "exists, but with sound" in capsys.readouterr().err


@pytest.mark.parametrize("inputs", ["{}/MRN7/v1 --recursive", "MRN7/v1/*.png MRN7/v1/left/a.png"])
def test_no_output_names_a_folder_above_the_inputs(tmp_path, inputs):
    Path("MRN7/v1/left").mkdir(parents=True)
    for name in ("a", "left/a", "cut"):
        Image.fromarray(PICTURE).save(f"MRN7/v1/{name}.png")
    Path("MRN7/v1/cut.png").write_bytes(Path("MRN7/v1/a.png").read_bytes()[:99])
    for flags in ("", "--preset paper"):  # the second finds the first's results in its way
        assert run(f"{inputs.format(tmp_path)} -o MRN7/out {flags}") == 1
    report = Path("MRN7/out/truehue-report.csv").read_text("utf-8")
    assert "Cannot read cut.png" in report and "a.png exists" in report
    written = " ".join(path.name for path in Path("MRN7/out").rglob("*"))
    assert not any(name in report + written for name in ("MRN7", "v1", tmp_path.name))
    assert ("left" in report) == ("recursive" in inputs)


def test_two_output_folders_can_share_a_report():
    Image.fromarray(PICTURE).save("in/a.png")
    for output in ("one", "two", "two"):
        assert run(f"in -o {output} --report r.csv") == 0
    assert [row["status"] for row in read_table("r.csv")] == ["written", "skipped"]


@pytest.mark.parametrize(("other", "status"), [("well 2", 1), ("label image", 0)])
def test_a_file_with_another_position_fails(capsys, other, status):
    with tifffile.TiffWriter("in/a.ome.tif", ome=True) as tiff:
        for name in ("well 1", other):
            tiff.write(PICTURE, photometric="rgb", metadata={"Name": name})
    assert run("in -o out") == status and Path("out/a.ome.tif").exists() != status
    assert ("first of its 2 images" in capsys.readouterr().err) == status


def test_a_recipe_from_one_depth_leaves_other_files_their_own():
    ten = imagecodecs.avif_encode(PICTURE * np.uint16(4), level=100, bitspersample=10)
    Path("in/ten.avif").write_bytes(ten)
    Image.fromarray(PICTURE).save("in/eight.png")
    Path("r.json").write_text(th.Recipe(value_range=(0, 4095)).to_json())
    assert run("in -o out --recipe r.json") == run("in/ten.avif -o b.png --value-range 0 4095") == 0
    tops = [th.read_image(x).value_range[1] for x in ("out/eight.png", "out/ten.png", "b.png")]
    assert tops == [255, 1023, 4095]


def test_a_recipe_with_a_setting_that_has_gone_says_so(capsys):
    Image.fromarray(PICTURE).save("in/a.png")
    Path("r.json").write_text('{"format_version": 3, "light": {"type": "local"}}')
    assert run("in -o out --recipe r.json") == 0 and "will differ" in capsys.readouterr().err
