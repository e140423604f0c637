import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_truehue as th
from napari_truehue._cli.main import main


def test_widget_command_and_library_agree_on_one_recipe(
    viewer, widget, press, answer, photo, tmp_path
):
    deep = photo * np.uint16(20)
    source, saved, recipe = tmp_path / "x.ome.tif", tmp_path / "saved.tif", tmp_path / "recipe.json"
    tifffile.imwrite(
        source, deep, metadata={"SignificantBits": 12, "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5}
    )
    answer(source)
    press(widget, widget.open)
    assert viewer.layers["x"].scale.tolist() == [0.5, 0.5]
    widget.target.value = "Reference"
    widget.reference.value = viewer.add_image(photo[::-2] * 2, name="reference")
    viewer.layers.selection.active = viewer.layers["x"]
    press(widget)
    press(widget, widget.save)
    assert "is the file of an open layer" in widget.status.value
    answer(saved)
    press(widget, widget.save)
    answer(recipe)
    press(widget, widget.save_recipe)
    assert (
        main(["enhance", str(source), "-o", str(tmp_path / "cli.png"), "--recipe", str(recipe)])
        == 0
    )

    expected = th.enhance(deep, th.Recipe.from_json(recipe.read_text())).image
    for file in (th.read_image(saved), th.read_image(tmp_path / "cli.png")):
        np.testing.assert_array_equal(file.data, expected)
        assert (file.value_range, file.pixel_size) == ((0, 4095), {"X": 0.5, "Y": 0.5})
    widget.preset.value = "paper"
    press(widget, widget.load_recipe)
    np.testing.assert_array_equal(viewer.layers["x enhanced"].data, expected)


@pytest.mark.parametrize("kind", ["16 bits", "CMYK", "a palette", "an orientation tag", None])
def test_a_misread_layer_is_offered_a_reload(viewer, widget, press, settle, photo, tmp_path, kind):
    path, picture = tmp_path / ("x.tif" if kind == "a palette" else "x.jpg"), Image.fromarray(photo)
    exif = Image.Exif()
    exif[0x0112] = 3 if kind == "an orientation tag" else 1
    if kind == "16 bits":
        path = path.with_suffix(".png")
        path.write_bytes(imagecodecs.png_encode(photo * np.uint16(300)))
    else:
        picture.convert({"CMYK": "CMYK", "a palette": "P"}.get(kind, "RGB")).save(path, exif=exif)
    from napari.layers._source import layer_source
    from napari_builtins.io import magic_imread

    with layer_source(path=str(path), reader_plugin="napari"):
        viewer.add_image(magic_imread(str(path)))
    settle(widget)
    text, button = widget._offers.text, widget.reload
    assert button.native.isHidden() == (kind is None)
    if kind:
        assert kind in text.value
        press(widget, button)
        np.testing.assert_array_equal(viewer.layers[-1].data, th.read_image(path).data, strict=True)
        assert button.native.isHidden()


@pytest.mark.parametrize("name", ["out.ome.tif", "out.ome.zarr"])
def test_a_slide_is_saved_exactly_from_an_estimate(
    viewer, widget, press, answer, photo, tmp_path, name
):
    image = np.tile(photo, (7, 5, 1))
    with tifffile.TiffWriter(tmp_path / "x.ome.tif") as tiff:
        tiff.write(
            image, tile=(256, 256), subifds=1, metadata={"PhysicalSizeX": 2, "PhysicalSizeY": 2}
        )
        tiff.write(image[::2, ::2], tile=(256, 256), subfiletype=1)
    answer(tmp_path / "x.ome.tif")
    press(widget, widget.open)
    press(widget)
    assert "Estimate" in widget.shares.value
    answer(tmp_path / name)
    press(widget, widget.save)
    file = th.read_image(tmp_path / name)
    np.testing.assert_array_equal(file.data, th.enhance(image).image)
    assert len(file.levels) == 3 and file.pixel_size == {"X": 2, "Y": 2}
    press(widget, widget.foreground)
    assert viewer.layers["x foreground"].data_to_world((0, 0)) == (1, 1)


def test_a_bad_file_gives_a_sentence(widget, press, answer, tmp_path):
    (tmp_path / "bad.png").write_text("{oops")
    answer(tmp_path / "bad.png")
    press(widget, widget.open)
    assert "Cannot read" in widget.status.value
    press(widget, widget.load_recipe)
    assert "not valid JSON" in widget.status.value


def test_napari_is_offered_the_suffixes_of_slides_and_videos_and_no_others(tmp_path):
    import dask.array as da
    from files import makers
    from helpers import ROOT
    from npe2 import PluginManifest
    from skimage import data

    from napari_truehue._files.formats import FORMATS
    from napari_truehue._napari.contributions.reader import get_reader

    (reader,) = PluginManifest.from_file(ROOT / "napari.yaml").contributions.readers
    videos = {f"*{suffix}" for f in FORMATS.values() if f.video for suffix in f.suffixes}
    assert set(reader.filename_patterns) == videos | {
        f"*{f.suffixes[0]}" for f in FORMATS.values() if f.slide
    }
    makers.hamamatsu(path := tmp_path / "a.ndpi", data.immunohistochemistry())
    ((levels, options, _),) = get_reader(str(path))(str(path))
    assert isinstance(levels[0], da.Array) and options["scale"] == [0.25, 0.25]
    assert options["multiscale"] and get_reader("a.tif") is None
