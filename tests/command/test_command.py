import csv
import errno
import json
import os
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from helpers import needs_posix, shared
from PIL import Image
from pydicom.data import get_testdata_file
from skimage import data

import napari_truehue as th
from napari_truehue._batch import files as batch_files
from napari_truehue._cli.main import main


@pytest.fixture
def folder(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    Image.fromarray(photo).save("in/a.png")
    Image.fromarray(photo // 2).save("in/b.png")
    return tmp_path


def truehue(*arguments):
    return main(["enhance", *map(str, arguments)])


def pixels(path):
    return np.asarray(th.read_image(path).data)


def rows(path="out/truehue-report.csv"):
    with open(path, encoding="utf-8-sig", newline="") as file:  # noqa: PTH123
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix != ".csv"}


def in_a_process(prelude, *arguments):
    code = f"{textwrap.dedent(prelude)}\nfrom napari_truehue._cli.main import main\nexit(main())"
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


def test_a_folder_with_masks_a_report_and_records(folder, photo, capsys):
    assert (
        truehue("in", "-o", "out", "--preset", "paper", "--algorithm", "additive", "--masks") == 0
    )
    expected = th.enhance(photo, "paper", algorithm="additive")
    np.testing.assert_array_equal(pixels("out/a.png"), expected.image)
    np.testing.assert_array_equal(pixels("out/a_U.png"), 255 * expected.upper)
    np.testing.assert_array_equal(pixels("out/a_L.png"), 255 * expected.lower)
    record = th.read_image("out/a.png").record
    assert th.Recipe.from_json(json.dumps(record["recipe"])) == expected.recipe
    assert record["version"] == th.__version__
    assert [row["status"] for row in rows()] == ["written", "written"]
    assert float(rows()[0]["lower_percent"]) == pytest.approx(expected.report.lower_percent, 1e-5)
    assert "100%" in capsys.readouterr().err


def test_flags_mirror_the_recipe(folder, photo):
    recipe = th.Recipe(
        target=th.Mixed(0.5, th.Gaussian(0.1, 0.2), black=0.1),
        channel=(1, 2, 1),
        lam=0.3,
        algorithm="blend",
        ordering="value",
        background="none",
        outside="keep",
        stack="frame",
        value_range=(0, 200),
    )
    flags = (
        "--target Mixed(0.5,gaussian(0.1,0.2),black=0.1) --channel 1,2,1 --algorithm blend "
        "--lam 0.3 --ordering value --background none --outside keep --stack frame "
        "--value-range 0 200"
    )
    (folder / "r.json").write_bytes(recipe.to_json().replace("\n", "\r\n").encode("utf-8-sig"))
    assert truehue("in/a.png", "-o", "flags.tif", *flags.split()) == 0
    assert truehue("in/a.png", "-o", "file.tif", "--recipe", "r.json") == 0
    for name in ("flags.tif", "file.tif"):
        np.testing.assert_array_equal(pixels(name), th.enhance(photo, recipe).image)
        assert th.read_image(name).record["recipe"] == json.loads(recipe.to_json())


def test_reference(folder, photo):
    Image.fromarray(data.coffee()).save("good.png")
    assert truehue("in/a.*", "-o", "out", "--reference", "good.png") == 0
    expected = th.enhance(photo, target=th.Reference(data.coffee())).image
    np.testing.assert_array_equal(pixels("out/a.png"), expected)


def test_a_shared_curve_is_that_of_all_the_inputs(folder, photo):
    assert truehue("in", "-o", "out", "--preset", "paper", "--shared-curve") == 0
    expected = th.enhance(np.stack([photo, photo // 2]), "paper", ordering="value").image
    np.testing.assert_array_equal([pixels("out/a.png"), pixels("out/b.png")], expected)
    assert truehue("in", "-o", "auto", "--shared-curve") == 0
    assert pixels("auto/b.png").mean() < 0.75 * pixels("auto/a.png").mean()


def test_every_sample_gives_the_librarys_pixels(folder):
    names = "examples_rgb_color", "examples_ybr_color", "examples_palette", "SC_rgb_rle_16bit"
    dicoms = [get_testdata_file(f"{name}.dcm", download=False) for name in names]
    assert truehue(shared("samples"), *dicoms, "-o", "out") == 0
    assert len(rows()) == len(list(shared("samples").iterdir())) + len(dicoms)
    sources = {Path(each).name: each for each in (*shared("samples").iterdir(), *dicoms)}
    for row in rows():
        file = th.read_image(sources[row["input"]])
        output = Path("out", row["output"])
        expected = th.enhance(np.asarray(file.data), value_range=file.value_range).image
        np.testing.assert_array_equal(pixels(output), expected, row["input"], strict=True)
        assert th.read_image(output).value_range == file.value_range


def test_no_patient_data_reaches_an_output(folder, capsys):
    dataset = pydicom.dcmread(get_testdata_file("examples_rgb_color.dcm", download=False))
    dataset.PatientName, dataset.PatientID = "Private^Person", "Private-4711"
    dataset.PixelSpacing = [0.1, 0.2]
    dataset.save_as("in/IM0001")
    assert truehue("in", "-o", "out", "--masks") == 0
    assert th.read_image("out/IM0001.tif").pixel_size == pytest.approx({"Y": 100, "X": 200})
    written = b"".join(path.read_bytes() for path in (folder / "out").iterdir())
    assert b"Private" not in written and dataset.SOPInstanceUID.encode() not in written
    assert "Private" not in "".join(capsys.readouterr())


def test_names(folder, photo, capsys):
    (folder / "other").mkdir()
    for name in (
        "in/a.jpg",
        "in/標本 1 [x].JPG",
        "in/C.TIF",
        "in/a_U.png",
        "other/a.png",
        "other/B.PNG",
    ):
        Image.fromarray(photo[::-1]).save(name)
    for stray in ("Thumbs.db", "._a.png", "notes.txt"):
        (folder / "in" / stray).write_text("BM is no image")
    assert truehue("in", "other", "in/a.png", "-o", "out", "--masks") == 0
    assert len({row["output"].lower() for row in rows()}) == len(rows()) == 8
    assert len(contents(folder / "out")) == 24
    assert f"{Path('other/a.png')}: Another input has its name" in capsys.readouterr().err
    for source, name in [
        ("in/a.png", "a.png"),
        ("in/a.jpg", "a.jpg.png"),
        ("in/C.TIF", "C.TIF"),
        ("other/a.png", "a_2.png"),
        ("in/a_U.png", "a_U_2.png"),
    ]:
        np.testing.assert_array_equal(pixels(f"out/{name}"), th.enhance(pixels(source)).image)


def test_subfolders_and_an_asked_format(folder, photo):
    (folder / "in/deep").mkdir()
    Image.fromarray(photo).save("in/deep/a.png")
    for _ in range(2):
        assert truehue("in", "-o", "in/out", "--recursive", "--format", "jpeg") == 0
    assert sorted(p.name for p in folder.glob("in/out/**/*.jpg")) == ["a.jpg", "a.jpg", "b.jpg"]
    assert th.read_image("in/out/deep/a.jpg").record["version"] == th.__version__


def test_a_bad_file_is_named_and_the_others_go_on(folder, capsys):
    (folder / "in/a.png").write_bytes((folder / "in/a.png").read_bytes()[:5000])
    assert truehue("in", "missing.png", "-o", "out") == 1
    errors = capsys.readouterr().err
    assert f"{Path('in/a.png')}: the file is truncated" in errors and "missing.png" in errors
    assert list(contents(folder / "out")) == ["b.png"]
    assert [row["status"] for row in rows()] == ["failed", "written"]


def test_an_image_of_another_format_is_an_error_and_an_animation_a_tiff(folder, photo, capsys):
    frames = [Image.fromarray(photo), Image.fromarray(photo // 2)]
    for name in ("c.gif", "d.png", "e.webp"):
        frames[0].save(f"in/{name}", save_all=True, append_images=frames[1:])
    assert truehue("in", "-o", "out") == 1
    assert f"{Path('in/c.gif')}: it is not PNG" in capsys.readouterr().err
    assert len(pixels("out/d.tif")) == len(pixels("out/e.tif")) == 2


@pytest.mark.parametrize("hashed_bytes", [0, 10**9])
def test_a_changed_input_is_not_taken_for_done(folder, photo, capsys, monkeypatch, hashed_bytes):
    monkeypatch.setattr("napari_truehue._batch.earlier._DIGEST_BYTES", hashed_bytes)
    tifffile.imwrite("c.tif", photo)
    assert truehue("c.tif", "-o", "out", "--masks") == truehue("c.tif", "-o", "out") == 0
    photo[80, 100] += 1
    tifffile.imwrite("c.tif", photo)
    assert truehue("c.tif", "-o", "out") == 1 and "not from this input" in capsys.readouterr().err
    assert truehue("c.tif", "-o", "out", "--overwrite") == 0
    assert "c_U.tif was of the earlier result" in capsys.readouterr().err
    assert not list(folder.glob("out/c_*"))


@pytest.mark.parametrize("output", ["in", "in/a.png", "link", "hard.png"])
def test_an_input_is_never_overwritten(folder, output, capsys):
    if output == "link":
        with suppress(OSError):
            (folder / "link").symlink_to("in", target_is_directory=True)
        if not (folder / "link").exists():
            pytest.skip("this account may not make symbolic links")
    os.link("in/a.png", "hard.png")
    before = contents(folder / "in")
    assert truehue("in/a.png", "-o", output, "--overwrite") == 1
    assert "would overwrite an input" in capsys.readouterr().err
    assert contents(folder / "in") == before


def test_an_earlier_output_is_kept_unless_told(folder, capsys):
    assert truehue("in", "-o", "out") == 0
    before = contents(folder / "out")
    assert truehue("in/b.png", "-o", "out") == 0
    assert [(row["status"], bool(row["v_percent"])) for row in rows()] == [
        ("written", True),
        ("skipped", True),
    ]
    assert truehue("in", "-o", "out", "--preset", "paper") == 1
    assert "--overwrite" in capsys.readouterr().err and contents(folder / "out") == before
    assert truehue("in", "-o", "out", "--preset", "paper", "--overwrite") == 0
    assert contents(folder / "out")["a.png"] != before["a.png"] and len(rows()) == 2


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_kill_in_mid_write_and_a_rerun(folder, photo, how):
    killed = in_a_process(
        f"""
        import os, signal
        from napari_truehue._files.pictures import png
        whole, calls = png.write_png, []
        def write_png(path, *rest):
            whole(path, *rest)
            if calls:
                os.truncate(path, 100)
                {"os._exit(9)" if how == "kill" else "signal.raise_signal(signal.SIGTERM)"}
            calls.append(path)
        png.write_png = write_png
        """,
        *("enhance", "in", "-o", "out"),
    )
    assert killed.returncode == (9 if how == "kill" else 130)
    assert [path.name for path in folder.glob("out/*.png")] == ["a.png"]
    assert truehue("in", "-o", "out") == 0
    assert sorted(contents(folder / "out")) == ["a.png", "b.png"]
    np.testing.assert_array_equal(pixels("out/b.png"), th.enhance(photo // 2).image)


@needs_posix("limit on a file's size")
@pytest.mark.parametrize("kind", ["png", "tiff", "ome-zarr", "bmp"])
def test_a_disk_that_takes_no_more(folder, kind):
    assert truehue("in/a.png", "-o", "out", "--format", kind) == 0
    earlier = Path("out", rows()[0]["output"])
    before, names = pixels(earlier), sorted(folder.glob("out/*"))
    full = in_a_process(
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))",
        *("enhance", "in", "-o", "out", "--format", kind, "--overwrite", "--preset", "paper"),
    )
    assert full.returncode == 1 and "Traceback" not in full.stderr
    assert f"in/b.png: {os.strerror(errno.EFBIG)}" in full.stderr
    assert sorted(folder.glob("out/*")) == names
    np.testing.assert_array_equal(pixels(earlier), before)


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [
        ("-o out --recipe typo.json", 2, "typo.json: The recipe has the unknown key 'lamb'"),
        ("-o out --recipe none.json", 2, "No such file or directory: none.json"),
        ("-o out --target gaussian", 2, "'l' and 'r'"),
        ("-o out --target gausian(1,1)", 2, "did you mean 'gaussian'"),
        ("-o out --lam 2", 2, "lam is 2"),
        ("-o out --channel red", 2, "channel is 'red'"),
        ("-o one.png", 2, "there are 2 inputs"),
        ("-o out --report in/a.png", 2, "would overwrite an input"),
        ("-o out --report out/a.png", 2, "names an image output"),
        ("-o out.gif", 2, "Cannot write out.gif"),
        ("-o out --max-pixels 1e3", 1, "limit of 1,000"),
    ],
)
def test_bad_settings(folder, capsys, flags, status, words):
    (folder / "typo.json").write_text('{"lamb": 1}')
    assert truehue("in", *flags.split()) == status
    assert words in capsys.readouterr().err and not list(folder.glob("out/*.png"))


def test_help_loads_nothing_slow_and_a_run_no_qt(folder):
    prelude = "import atexit, sys; atexit.register(lambda: print(*sys.modules))"
    shown = in_a_process(prelude, "enhance", "--help").stdout
    assert "examples:" in shown and not {"numba", "scipy", "tifffile"} & set(shown.split())
    loaded = set(in_a_process(prelude, "enhance", "in", "-o", "out").stdout.split())
    assert "numba" in loaded and not {"qtpy", "PyQt6", "napari"} & loaded


@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("output", ["out.ome.tif", "out.ome.zarr"])
@pytest.mark.stress
def test_a_slide_on_a_cluster(folder, output, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr("napari_truehue._analysis.report.FULL_REPORT_PIXELS", 1000)
    image = np.tile(data.retina(), (2, 1, 1))
    with tifffile.TiffWriter("slide.ome.tif") as tiff:
        size = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
        tiff.write(image, tile=(240, 240), subifds=1, compression="zlib", metadata=size)
        tiff.write(image[::2, ::2], tile=(240, 240), subfiletype=1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        assert truehue("slide.ome.tif", "-o", output, "--scheduler", cluster.scheduler_address) == 0
        assert cluster.scheduler.n_tasks > 0
    file, expected = th.read_image(output), th.enhance(image)
    np.testing.assert_array_equal(file.data, expected.image)
    assert len(file.levels) == 4 and file.pixel_size == {"X": 0.25, "Y": 0.25}
    assert file.record["report"]["sampled"]
    assert file.record["report"]["upper_percent"] == pytest.approx(expected.report.upper_percent)


def test_the_flags_for_light_and_white(folder, photo):
    Image.fromarray(blank := np.full((20, 20, 3), [250, 220, 200], np.uint8)).save("blank.png")
    for flags, fields in {
        "--light local(0.5,detail=1) --white 9,8,7": {
            "light": th.Local(0.5, 1),
            "white": (9, 8, 7),
        },
        "--light blank.png --white glass": {"light": th.Blank(blank), "white": "glass"},
        "--preset low-light --light none": {"recipe": "low-light", "light": None},
    }.items():
        assert truehue("in/a.png", "-o", "a.png", "--overwrite", *flags.split()) == 0
        np.testing.assert_array_equal(pixels("a.png"), th.enhance(photo, **fields).image)
    assert truehue("in/a.png", "-o", "blank.png", "--overwrite", "--light", "blank.png") == 1


def test_a_rerun_knows_its_outputs_in_either_format(folder):
    assert truehue("in/a.png", "-o", "out", "--format", "bmp") == 0
    path = folder / "out/a.bmp.truehue.json"
    stored = json.loads(path.read_text())
    assert stored["truehue"]["recipe"]["format_version"] == 5
    stored["truehue"]["recipe"] |= {"format_version": 2, "light": None}
    path.write_text(json.dumps(stored))
    assert truehue("in/a.png", "-o", "out", "--format", "bmp") == 0
    assert rows()[0]["status"] == "skipped"


@pytest.mark.parametrize("name", ["a.png", "a.ome.tif", "a.ome.zarr"])
def test_python_saves_as_the_command_does(folder, photo, name):
    tifffile.imwrite("in.ome.tif", photo, metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 2})
    assert truehue("in.ome.tif", "-o", f"command/{name}", "--masks", "--preset", "paper") == 0
    file = th.read_image("in.ome.tif")
    result = th.enhance(file.data, "paper")
    result.save(f"python/{name}", masks=True, like=file)
    for path in (folder / "command").iterdir():
        ours, theirs = th.read_image(f"python/{path.name}"), th.read_image(path)
        np.testing.assert_array_equal(ours.data, theirs.data)
        assert (
            ours.pixel_size == theirs.pixel_size
            and ours.record["recipe"] == theirs.record["recipe"]
        )
    with pytest.raises(FileExistsError):
        result.save(f"python/{name}")
    with pytest.raises(ValueError, match="overwrite an input"):
        result.save("in.ome.tif", like=file, overwrite=True)


def test_a_rerun_says_when_an_output_is_from_another_release(folder, capsys, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("napari_truehue._recipe.provenance.__version__", "0.1.0")
        assert truehue("in/a.png", "-o", "out") == 0
    assert truehue("in", "-o", "out") == 0
    assert [row["status"] for row in rows()] == ["skipped", "written"]
    assert "a.png: Its result is from TrueHue 0.1.0" in capsys.readouterr().err


def test_a_write_that_fails_beside_the_next_file_is_laid_to_its_own(folder, capsys, monkeypatch):
    def write_images(files, **options):
        if any(path.name.startswith("a") for path in files):
            raise OSError(errno.ENOSPC, "No space left on device")
        original(files, **options)

    original = batch_files.write_images
    monkeypatch.setattr(batch_files, "write_images", write_images)
    assert truehue("in", "-o", "out") == 1
    assert [row["status"] for row in rows()] == ["failed", "written"]
    assert "a.png: No space" in capsys.readouterr().err


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (600, 700, 3), (7, 5, 4)])
@pytest.mark.parametrize("dtype", ["u1", "<u2", ">u2"])
def test_libpng_reads_our_png(tmp_path, shape, dtype):
    image = np.random.default_rng(0).integers(1, np.iinfo(dtype).max, shape).astype(dtype)
    result = th.enhance(image, "paper", channel_axis=-1 if shape[2:] else None)
    result.save(tmp_path / "x.png")
    stored = imagecodecs.png_decode((tmp_path / "x.png").read_bytes())
    np.testing.assert_array_equal(stored, result.image)


def test_the_audit_is_in_the_report_and_a_large_loss_is_a_warning(folder, photo, capsys):
    assert truehue("in/a.png", "-o", "out", "--quiet") == 0 and not capsys.readouterr().err
    assert truehue("in/a.png", "-o", "dark", "--target", "custom([1,0,0,0,0,0,0,0])") == 0
    audit, (row,) = th.audit(photo, pixels("dark/a.png")), rows("dark/truehue-report.csv")
    assert float(row["hidden_percent"]) == pytest.approx(audit.hidden_percent, 1e-5)
    assert float(row["dulled_percent"]) == pytest.approx(audit.dulled_percent, 1e-5)
    said = f"Structure hidden in {audit.hidden_percent:.1f}%"
    assert said in row["message"] and f"a.png: {row['message']}" in capsys.readouterr().err
