"""The manual's examples run as they stand, and the package describes itself rightly."""

import re
import shlex
import tomllib

import numpy as np
import pytest
import tifffile
from clips import pan, write_clip
from dicoms import dicom
from helpers import ROOT
from PIL import Image
from skimage import data

import napari_truehue as th
from napari_truehue._cli.main import main


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("truehue ")]


PAGES = ["README.md", *sorted(x.relative_to(ROOT).as_posix() for x in ROOT.glob("docs/**/*.md"))]


@pytest.fixture
def named_files(tmp_path, monkeypatch):
    """Go to a folder with every file that an example names."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "photos").mkdir()
    eye = data.retina()[::8, ::8]
    pictures = {
        "photos/eye.png": eye,
        "photo.jpg": eye // 2,
        "blank.tif": np.full_like(eye, 220),
        "field.png": eye[..., 0] > 20,
        "text.png": eye[..., 0] == 0,
        "disc.png": eye[..., 1] > 150,
    }
    for name, pixels in pictures.items():
        Image.fromarray(pixels).save(name)
    for name, divisor in ("control", 1), ("treated", 2):
        planes = np.moveaxis(data.hubble_deep_field()[:96, :96], -1, 0) // divisor
        metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP", "Cy5"]}}
        tifffile.imwrite(f"{name}.ome.tif", planes, photometric="minisblack", metadata=metadata)
    write_clip(tmp_path / "clip.mp4", pan(20, (48, 64)))
    (tmp_path / "exported").mkdir()
    dicom(tmp_path / "exported" / "eye.dcm", eye.copy())
    th.enhance(eye).save("slide.ome.zarr")
    (tmp_path / "tuned.json").write_text(blocks("docs/recipes.md", "json")[0])


@pytest.mark.usefixtures("named_files")
@pytest.mark.filterwarnings("ignore:MP4's compression")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples(page):
    names = {}
    for block in blocks(page, "python"):
        exec(block, names)
    assert isinstance(names["result"], th.Result)


@pytest.mark.usefixtures("named_files")
@pytest.mark.parametrize("page", list(filter(commands, PAGES)))
def test_command_examples(page):
    for arguments in commands(page):
        assert main(arguments) == 0, arguments


def test_the_description_for_pypi_has_no_relative_link():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    targets = re.findall(r"\]\((.*?)\)", (ROOT / project["readme"]).read_text("utf-8"))
    assert targets and all(target.startswith("https://") for target in targets)


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\(([^#)]+)", (ROOT / "README.md").read_text("utf-8"))
    assert targets and all((ROOT / target).exists() for target in targets)


def test_the_citation_names_this_version():
    assert f"\nversion: {th.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
