import dask.array as da
import numpy as np
import pytest
from helpers import ROOT
from magicgui.widgets import Container
from npe2 import PluginManifest
from qtpy.QtWidgets import QApplication

import napari_truehue as th
from napari_truehue._recipe.recipe import PRESETS


def outputs(viewer, name="x"):
    return [viewer.layers[f"{name} {role}"] for role in ("enhanced", "gamut U", "gamut L")]


def assert_shows(viewer, result, name="x"):
    for layer, expected in zip(
        outputs(viewer, name), (result.image, result.upper, result.lower), strict=True
    ):
        np.testing.assert_array_equal(layer.data[0] if layer.multiscale else layer.data, expected)


def test_the_manifest_and_its_samples(viewer):
    manifest = PluginManifest.from_file(ROOT / "napari.yaml")
    manifest.validate_imports()
    assert "napari/layers/filter" in manifest.contributions.menus
    for sample in manifest.contributions.sample_data:
        layers = viewer.open_sample("napari-truehue", sample.key)
        assert layers[0].rgb != (sample.key == "fluorescence")
    assert len(viewer.layers) == 4 + 4


def test_one_click(viewer, widget, press, photo):
    source = viewer.add_image(photo.copy(), name="x")
    press(widget)
    expected = th.enhance(photo)
    assert_shows(viewer, expected)
    np.testing.assert_array_equal(source.data, photo)
    assert viewer.layers.selection.active is source
    assert f"U {expected.report.upper_percent:.2f}%" in widget.shares.value
    _, upper, lower = outputs(viewer)
    assert upper.get_color(1).tolist() != lower.get_color(1).tolist()
    for layer in outputs(viewer):
        assert th.Recipe.from_json(layer.metadata["recipe"]) == th.Recipe()
        assert layer.metadata["version"] == th.__version__
        assert layer.metadata["report"] == pytest.approx(expected.report.to_dict())


def test_running_again_updates_and_a_copy_stays(viewer, widget, press, photo):
    viewer.add_image(photo, name="x")
    widget.live.value = False
    press(widget)
    press(widget, widget.keep)
    widget.preset.value = "paper"
    assert not widget._tracker.model.running
    viewer.layers.selection.active = viewer.layers["x gamut U"]
    press(widget)
    assert len(viewer.layers) == 7
    assert_shows(viewer, th.enhance(photo, "paper"))
    np.testing.assert_array_equal(viewer.layers["x enhanced (kept)"].data, th.enhance(photo).image)


def test_every_preset_and_choice_reaches_the_layers(viewer, widget, press, settle, photo):
    other = viewer.add_image(photo[::2, ::2] * np.uint16(400), name="other")
    viewer.add_image(photo, name="x")
    press(widget)
    for name in PRESETS:
        widget.preset.value = name
        settle(widget)
        assert_shows(viewer, th.enhance(photo, name))
        assert widget.preset.value == name
    recipes = [
        th.Recipe(target=th.Uniform(), channel="green", algorithm="naik-murthy", ordering="value"),
        th.Recipe(
            target=th.Mixed(0.3, th.Concave(0.2, 0.3), 0.1),
            channel=(1, 3, 2),
            lam=1 / 3,
            algorithm="blend",
        ),
        th.Recipe(target=th.Custom([1, 5, 2]), value_range=(0, 200)),
        th.Recipe.from_json(th.Recipe(target=th.Reference(other.data)).to_json()),
    ]
    for recipe in recipes:
        widget._editor.use_recipe(recipe)
        settle(widget)
        assert widget._editor.form.read().recipe == recipe and widget.preset.value == "edited"
        assert_shows(viewer, th.enhance(photo, recipe))
    widget.target.value = "Reference"
    assert "Choose the reference" in widget.status.value
    widget.reference.value = other
    other.data = other.data // 2
    settle(widget)
    assert_shows(viewer, th.enhance(photo, target=th.Reference(other.data)))


def test_only_what_applies_is_shown_and_all_has_a_tooltip(widget):
    def shown(*names):
        return [name for name in names if widget[name].native.isVisibleTo(widget.native)]

    names = "strength", "gaussian_l", "lam", "even", "white_colour", "stack", "outside"
    assert shown(*names) == ["strength"]
    widget.target.value, widget.algorithm.value, widget.light.value = "Gaussian", "affine", "Local"
    widget._light.expand(False)
    assert shown(*names) == ["gaussian_l", "lam", "even"]
    assert isinstance(widget, Container) and all(child.tooltip for child in widget)


@pytest.mark.window
def test_the_controls_fit_a_900_pixel_window(viewer, widget, press, photo, qtbot):
    viewer.add_image(photo, name="x")
    widget._editor.use_recipe(
        th.Recipe(target=th.Mixed(1, th.Gaussian(0.1, 0.1)), channel=(1, 2, 1), algorithm="blend")
    )
    press(widget)
    widget._advanced.expand(False)
    viewer.window.show()
    viewer.window.resize(1400, 900)
    qtbot.wait(100)
    assert viewer.window._qt_window.height() == 900


@pytest.mark.window
def test_more_and_further_docks_fit_too(viewer, widget, dock, qtbot):
    viewer.window.resize(1440, 900)
    viewer.window.show()
    widget._advanced.expand(False)
    qtbot.wait(50)
    assert widget._rows[3].native.width() <= widget.native.width()
    for name in ("Gamut explorer", "Compare", "Recolour"):
        last = dock(name)
        qtbot.wait(50)
    assert viewer.window.geometry()[3] <= 900 and not last.native.visibleRegion().isEmpty()


def test_figures_masks_and_buttons_belong_to_the_named_image(viewer, widget, press, settle, photo):
    first = viewer.add_image(photo, name="x")
    widget.mask.value = labels = viewer.add_labels(np.uint8(photo[..., 0] > 60))
    press(widget)
    assert viewer.layers.index("x enhanced") < viewer.layers.index(labels)
    viewer.add_image(photo // 2, name="y")
    press(widget, widget.keep)
    assert not widget.shares.value and "no result for this image" in widget.status.value
    press(widget)
    assert_shows(viewer, th.enhance(photo // 2), "y")
    viewer.layers.selection.active = first
    widget.preset.value = "fundus"
    settle(widget)
    assert_shows(viewer, th.enhance(photo, "fundus", mask=labels.data))
    viewer.layers.remove(labels)
    settle(widget)
    assert_shows(viewer, th.enhance(photo, "fundus"))


def test_a_source_is_followed_when_it_is_moved_or_renamed(viewer, widget, press, photo):
    source = viewer.add_image(photo, name="x")
    press(widget)
    source.scale, source.translate, source.name = (0.5, 2), (100, 0), "y"
    assert widget.source.value == "Image: y"
    for layer in outputs(viewer, "y"):
        np.testing.assert_allclose(layer.extent.world, source.extent.world)


@pytest.mark.parametrize("channel", [0, 1])
def test_the_other_channels_of_a_composite_stay_in_sight(viewer, widget, press, photo, channel):
    layers = viewer.add_image(photo, channel_axis=2, name=["x", "y", "z"])
    viewer.layers.selection.active = source = layers[channel]
    press(widget)
    enhanced = viewer.layers[f"{source.name} enhanced"]
    assert viewer.layers.index(enhanced) == channel + 1
    assert (enhanced.blending == "additive") == (not source.visible) == bool(channel)
    widget.view.value = "original"
    assert source.visible and not enhanced.visible


def test_a_guessed_colour_axis_is_named_and_a_lazy_image_gets_a_foreground(
    viewer, widget, press, photo
):
    viewer.add_image(da.from_array(photo.transpose(2, 0, 1)), name="x")
    press(widget)
    assert "Axis 0 is taken as colour" in widget.status.value
    press(widget, widget.foreground)
    np.testing.assert_array_equal(widget.mask.value.data, th.enhance(photo).mask)


def test_problems_become_sentences(viewer, widget, press, photo):
    press(widget)
    assert "Open an image" in widget.status.value
    source = viewer.add_image(photo, name="x")
    viewer.add_labels(np.zeros((9, 9), int), name="cells")
    press(widget)
    assert "'cells' is a Labels layer" in widget.status.value
    viewer.layers.selection.active = source
    for text, words in [
        ("0, 50", "outside value_range"),
        ("lots", "type numbers"),
        ("7", "(low, high)"),
    ]:
        widget.value_range.value = text
        press(widget)
        assert words in widget.status.value and len(viewer.layers) == 2
    widget.value_range.value = ""
    widget.strength.box.value = "1,5"
    widget.strength.box.native.editingFinished.emit()
    press(widget)
    assert "strength is 1.5" in widget.status.value


@pytest.mark.parametrize(
    ("factor", "limits"), [(np.uint16(257), [0, 65535]), (np.float32(1 / 255), [0, 1])]
)
def test_contrast_limits_are_the_range(viewer, widget, press, photo, factor, limits):
    viewer.add_image(photo * factor, name="x", contrast_limits=(0, 30 * factor))
    press(widget)
    assert list(outputs(viewer)[0].contrast_limits) == limits


def test_a_hint_and_its_remedy(viewer, widget, press, settle, photo):
    viewer.add_image(photo * np.uint16(32), name="x")
    press(widget)
    assert "looks 12-bit" in widget.status.value
    widget.value_range.value = "0, 4095"
    settle(widget)
    assert list(outputs(viewer)[0].contrast_limits) == [0, 4095] and widget.status.value == ""


@pytest.mark.parametrize("kind", ["rgb", "stack", "planar", "grey", "lazy"])
def test_outputs_overlay_a_transformed_source(viewer, widget, press, photo, kind):
    data = {
        "rgb": photo,
        "stack": np.stack([photo, photo // 2]),
        "planar": photo.transpose(2, 0, 1),
        "grey": photo[..., 0],
        "lazy": da.from_array(photo, 64),
    }[kind]
    n = 3 if kind in ("stack", "planar") else 2
    affine = np.eye(n + 1)
    affine[-2, -3:] = 0.1, 1, 4
    source = viewer.add_image(
        data,
        name="x",
        scale=[1, 2, 3][-n:],
        translate=[0, 5, -7][-n:],
        rotate=20,
        shear=[0, 0, 0.2][-1 if n == 2 else 0 :],
        affine=affine,
        units=["µm"] * n,
        axis_labels=list("zyx")[-n:],
    )
    press(widget)
    assert_shows(viewer, th.enhance(np.asarray(data)))
    for layer in outputs(viewer):
        assert layer.data_to_world((1, 10, 20))[-2:] == pytest.approx(
            source.data_to_world((1, 10, 20))[-2:]
        )
        assert layer.units[-2:] == source.units[-2:] and layer.axis_labels[-2:] == ("y", "x")
        assert layer.affine is not source.affine


def test_an_ambiguous_layer_is_settled_in_the_widget(viewer, widget, press, photo):
    data = photo[..., [0, 1, 2, 0]].transpose(2, 0, 1)
    viewer.add_image(data, name="x")
    press(widget)
    assert "channel_axis" in widget.status.value and widget._advanced.isExpanded()
    for axis in (0, None):
        widget.channel_axis.value = axis
        press(widget)
        assert_shows(viewer, th.enhance(data, channel_axis=axis))


@pytest.mark.parametrize("kind", ["labels", "rectangle", "stack"])
def test_masks_are_taken_where_they_appear(viewer, widget, press, photo, kind):
    image = np.stack([photo] * 2) if kind == "stack" else photo
    viewer.add_image(image, name="x", scale=(2, 2), translate=(10, 0))
    expected = np.zeros(photo.shape[:2], bool)
    expected[20:60, 40:120] = True
    if kind == "rectangle":
        corners = np.array([[49, 79], [129, 239]])
        mask = viewer.add_shapes([(corners - 100) / 4], scale=(4, 4), translate=(100, 100))
    else:
        mask = viewer.add_labels(np.full((10, 20), 7), scale=(8, 8), translate=(53, 83))
    widget.mask.value = mask
    widget.outside.value = "keep"
    press(widget)  # with the mask layer still selected
    result = th.enhance(image, mask=expected, outside="keep")
    assert_shows(viewer, result)
    press(widget, widget.copy_python)
    names = {"viewer": viewer}
    exec(QApplication.clipboard().text(), names)
    np.testing.assert_array_equal(names["result"].image, result.image)


def test_an_ellipse(viewer, widget, press, photo):
    viewer.add_image(photo, name="x")
    widget.mask.value = viewer.add_shapes([[[80, 100], [30, 60]]], shape_type="ellipse")
    press(widget)
    y, x = np.indices(photo.shape[:2])
    expected = np.hypot((y - 80) / 30, (x - 100) / 60) < 1
    assert np.count_nonzero(outputs(viewer)[0].metadata["mask"] != expected) < 10


def test_the_foreground_can_be_corrected_by_hand(viewer, widget, press, settle):
    (source,) = viewer.open_sample("napari-truehue", "fundus")
    press(widget)
    press(widget, widget.foreground)
    labels = viewer.layers["fundus foreground"]
    np.testing.assert_array_equal(labels.data, th.enhance(source.data).mask)
    labels.brush_size = 400
    labels.paint((700, 300), 0)
    settle(widget)
    assert widget.mask.value is labels
    assert_shows(viewer, th.enhance(source.data, mask=labels.data), "fundus")
    press(widget, widget.copy_methods)
    assert "outside a mask" in QApplication.clipboard().text()


def test_a_pyramid_starts_as_an_estimate_and_computes_only_what_is_seen(
    viewer, widget, press, photo
):
    image, reads = np.tile(photo, (20, 16, 1)), []

    def noted(block):
        reads.append(block.size)
        return block

    finest = da.from_array(image, (512, 512, 3)).map_blocks(noted, meta=image)
    viewer.add_image([finest, image[::3, ::3], image[::9, ::9]], name="x")
    press(widget)
    assert all(layer.multiscale for layer in outputs(viewer)) and not reads
    assert "Estimate" in widget.shares.value and outputs(viewer)[0].metadata["estimate"]
    tile = np.asarray(outputs(viewer)[0].data[0][:400, :400])
    expected = th.enhance(image)
    assert len(reads) == 1 and abs(tile.astype(int) - expected.image[:400, :400]).mean() < 2
    press(widget, widget.exact)
    assert "Estimate" not in widget.shares.value and widget.exact.native.isHidden()
    assert_shows(viewer, expected)
