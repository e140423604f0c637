"""No command costs a file: not an input, an earlier output, or another run's work."""

import io
import json
import os
import shutil
import sys
from pathlib import Path

import pytest
from helpers import needs_posix, read_table
from PIL import Image

from napari_truehue._batch.files import FileWork
from napari_truehue._cli.main import main
from napari_truehue._files.safe_writing import staged


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch, photo):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Image.fromarray(photo).save("in/a.png")
    Image.fromarray(photo // 2).save("in/b.png")


def truehue(line):
    return main(["enhance", *line.split()])


def everything():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize(
    "line",
    [
        "plate.zarr/A1.zarr -o plate.zarr",
        "plate.zarr/A1.zarr -o plate.zarr/A1.zarr/0/x.png",
        "plate.zarr/A1.zarr -o plate.zarr/A1.zarr/results",
        "in/a.png -o plate.zarr",
        "in/a.png -o plate.zarr/noted.zarr",
        "in/a.png -o out/v.mp4",
        "in/a.png -o figure.pdf",
    ],
)
def test_refusals_change_nothing(line, flag):
    assert truehue("in/a.png -o plate.zarr/A1.zarr") == 0
    shutil.copytree("plate.zarr/A1.zarr", "plate.zarr/noted.zarr")
    Path("plate.zarr/noted.zarr/0/notes.txt").write_text("keep this")
    Path("plate.zarr/.zgroup").write_text('{"zarr_format": 2}')
    before = everything()
    assert truehue(f"{line} {flag}") != 0 and everything() == before


@needs_posix("limit on a file's size")
@pytest.mark.parametrize("suffix", ["jpg", "bmp", "tif", "png", "webp", "ome.tif"])
def test_a_write_that_falls_short_at_its_very_end(suffix):
    import resource

    line = f"in/a.png -o out.{suffix} --no-compression --overwrite --quiet"
    assert truehue(line) == 0
    before, limits = everything(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(
        resource.RLIMIT_FSIZE, (Path(f"out.{suffix}").stat().st_size - 100, limits[1])
    )
    try:
        status = truehue(line)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert status == 1 and everything() == before


def test_another_runs_unfinished_output_is_left_alone(capsys):
    with staged(Path("out.png")) as unfinished:
        unfinished.write_text("theirs")
        assert truehue("in/a.png -o out.png --overwrite") == 1
    assert Path("out.png").read_text() == "theirs" and "another run" in capsys.readouterr().err


def test_two_runs_keep_each_others_rows(monkeypatch):
    process = FileWork.process

    def meanwhile(work, job, progress):
        assert job.source.name == "b.png" or truehue("in/b.png -o out") == 0
        return process(work, job, progress)

    monkeypatch.setattr(FileWork, "process", meanwhile)
    assert truehue("in/a.png -o out") == 0
    assert [row["input"] for row in read_table("out/truehue-report.csv")] == ["b.png", "a.png"]


def test_an_unreadable_folder_and_a_video_are_named_and_no_output_folder_is_listed(
    monkeypatch, capsys
):
    Path("in/locked").mkdir()
    Path("in/clip.avi").write_bytes(b"RIFF")
    listed = []

    def guarded(original):
        def list_folder(path):
            listed.append(Path(path).name)
            if listed[-1] == "locked":
                raise PermissionError(13, "Permission denied")
            return original(path)

        return list_folder

    for name in ("listdir", "scandir"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    assert truehue("in -o out --recursive") == 1 and "out" not in listed
    errors = capsys.readouterr().err
    assert f"{Path('in/locked')}: the folder cannot be read" in errors and "clip.avi" in errors
    assert Path("out/a.png").exists() and Path("out/b.png").exists()


def test_a_narrow_console_and_a_drive_without_file_numbers(monkeypatch):
    real = Path.stat
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "cp1252"))
    monkeypatch.setattr(
        Path, "stat", lambda *a, **k: os.stat_result((real(*a, **k)[0], 0, *real(*a, **k)[2:]))
    )
    assert truehue("in -o 结果") == 0 and truehue("in -o in --overwrite") == 1


def test_notes_and_originals_are_not_taken_for_earlier_outputs():
    Path("notes.txt").write_text("one line\n")
    Path("in/day2").mkdir()
    shutil.copy("in/b.png", "in/day2/a.png")
    assert truehue("in/a.png -o a.png --report notes.txt") == 2
    assert truehue("in --recursive -o in/day2 --overwrite") == 1
    assert Path("in/day2/a.png").read_bytes() == Path("in/b.png").read_bytes()


def test_the_report_replaces_no_image_and_enters_no_store():
    shutil.copy("in/a.png", "IM0001")
    before = everything()
    assert truehue("in/a.png -o out --report IM0001 --overwrite") == 2
    assert truehue("in/a.png -o a.zarr --report a.zarr/report.csv") == 2
    assert everything() == before


def test_a_file_has_one_row_however_its_path_is_typed():
    assert truehue("in -o out") == truehue(f"in -o {Path('out').absolute()}") == 0
    assert [row["status"] for row in read_table(Path("out/truehue-report.csv"))] == ["skipped"] * 2


def test_a_record_beside_a_picture_is_not_believed_of_another_picture(capsys):
    assert truehue("in/a.png -o out.jpg") == 0
    with Image.open("in/b.png") as other:
        other.save("out.jpg")
    assert truehue("in/a.png -o out.jpg") == 1 and "not from this input" in capsys.readouterr().err
    record = Path("out.jpg.truehue.json")  # 0.1.0 wrote the record alone
    record.write_text(json.dumps({"truehue": json.loads(record.read_text())["truehue"]}))
    assert truehue("in/a.png -o out.jpg") == 0
