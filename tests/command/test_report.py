"""The report is the user's once they have saved it, and ours is rebuilt from the records."""

import csv
import errno
import os
from pathlib import Path

import numpy as np
import pytest
from files.makers import ome_set
from helpers import read_table
from PIL import Image

import napari_truehue as th
from napari_truehue._cli.main import main

REPORT, BESIDE = Path("out/truehue-report.csv"), Path("out/truehue-report-2.csv")


@pytest.fixture(autouse=True)
def _inputs(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Image.fromarray(rng.integers(0, 90, (16, 16, 3), np.uint8)).save("in/Müller.png")


def run(*flags):
    return main(["enhance", "in", "-o", "out", "--preset", "brightfield", "--quiet", *flags])


def resave(change=lambda rows: rows, encoding="utf-8-sig", **dialect):
    with REPORT.open(encoding="utf-8-sig", newline="") as file:
        rows = change(list(csv.reader(file)))
    with REPORT.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, **dialect).writerows(rows)


def test_a_rerun_and_a_lost_report_get_their_warnings_from_the_records(capsys):
    assert run() == 0
    (first,) = read_table(REPORT)
    for _ in range(2):
        assert run() == 0 and "No glass" in capsys.readouterr().err and not BESIDE.exists()
        (row,) = read_table(REPORT)
        assert row == first | {"status": "skipped", "checksum": row["checksum"]}
        REPORT.unlink()


@pytest.mark.parametrize("flags", [[], ["--overwrite"]])
@pytest.mark.parametrize(
    "how",
    [
        {"change": lambda rows: [[*row, "note"] for row in rows]},
        {"change": lambda rows: [rows[0], [*rows[1][:3], "seen by me", *rows[1][4:]]]},
        {"change": lambda rows: [["Study 12"], *rows]},
        {"encoding": "cp1252"},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"delimiter": ";"},
        {"quoting": csv.QUOTE_ALL},
    ],
)
def test_a_report_that_was_saved_again_stays_as_it_is(capsys, how, flags):
    run()
    resave(**how)
    theirs = REPORT.read_bytes()
    assert run(*flags) == run(*flags) == 0 and REPORT.read_bytes() == theirs
    assert f"this run's report is {BESIDE}" in capsys.readouterr().err
    (row,) = read_table(BESIDE)
    assert "Müller" in row["input"] and "No glass" in row["message"]
    assert len(list(Path("out").glob("*.csv"))) == 2


def test_a_report_that_a_spreadsheet_holds_open_gets_one_beside_it(monkeypatch):
    def replace(source, target, real=os.replace):
        if Path(target).name == REPORT.name:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        real(source, target)

    run()
    monkeypatch.setattr(os, "replace", replace)
    assert run() == 0 and len(read_table(BESIDE)) == 1


def test_a_full_disk_names_each_file_and_exits_1(monkeypatch, capsys):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert run() == 1 and not list(Path("out").iterdir())
    errors = capsys.readouterr().err
    assert f"device: {Path('out/Müller.png')}" in errors and f"device: {REPORT}" in errors


def test_a_records_warnings_name_no_file(tmp_path, capsys):
    ome_set(tmp_path, [np.zeros((2, 8, 8), np.uint8)], "Smith.companion.ome")
    Path("Smith.companion.ome").unlink()
    assert main(["enhance", "0_0.ome.tif", "-o", "b.tif"]) == 0
    assert "Smith" in capsys.readouterr().err and b"Smith" not in Path("b.tif").read_bytes()
    assert "its companion is missing" in th.read_image("b.tif").record["warnings"][0]
