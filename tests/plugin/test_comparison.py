"""In napari, a comparison has one adjustment until the user takes a member out of it."""

import pytest
import scenes
import tifffile

CYTOPLASM = (scenes.cell_grid()[1] > 0) & (scenes.cell_grid()[1] < 0.5)


@pytest.fixture
def select(viewer, widget, settle):
    def choose(*names):
        viewer.layers.selection.clear()
        viewer.layers.selection.update(viewer.layers[name] for name in names)
        settle(widget)

    return choose


@pytest.fixture
def paths(widget, press, answer, tmp_path):
    paths = [tmp_path / "control.ome.tif", tmp_path / "treated.ome.tif"]
    metadata = {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}
    for path, gfp in zip(paths, (1, 0.5), strict=True):
        tifffile.imwrite(path, scenes.sample(gfp), metadata=metadata)
    answer(paths)
    press(widget, widget.open)
    return paths


def ratio(viewer):
    results = [x for x in viewer.layers if x.name.endswith("enhanced") and "recipe" in x.metadata]
    control, treated = (
        x.data[CYTOPLASM].max(axis=-1).mean() for x in sorted(results, key=lambda x: x.name)
    )
    return treated / control


@pytest.mark.usefixtures("paths")
def test_a_change_to_one_member_is_a_change_to_all(viewer, widget, press, settle, select):
    layers = viewer.layers
    assert [layers[f"treated {x}"].colormap.name for x in ("DAPI", "GFP")] == ["green", "magenta"]
    layers["control GFP"].contrast_limits = 104, 4000
    press(widget)
    assert layers["treated GFP"].contrast_limits == [104, 4000]
    assert ratio(viewer) == pytest.approx(0.5, abs=0.01)
    assert widget.preset.value == "fluorescence"

    select("treated GFP")
    layers["treated GFP"].colormap = "cyan"
    widget.exposure.value = 0.3
    settle(widget)
    assert layers["control GFP"].colormap.name == "cyan"
    assert '"exposure": 0.3' in layers["control enhanced"].metadata["recipe"]
    assert ratio(viewer) == pytest.approx(0.5, abs=0.01)

    widget.together.value = False
    widget.exposure.value = -1
    settle(widget)
    assert '"exposure": 0.3' in layers["control enhanced"].metadata["recipe"]


def test_it_comes_back_whole(viewer, widget, press, settle, select, answer, paths, tmp_path):
    press(widget)
    saved = [tmp_path / f"{name} enhanced.tif" for name in ("control", "treated")]
    answer(saved[0])
    press(widget, widget.save)
    viewer.layers.clear()
    answer(saved)
    press(widget, widget.open)
    for layer, original in zip(list(viewer.layers), paths, strict=True):
        layer.name = f"saved {original.stem}"
        select(layer.name)
        answer(original)
        press(widget, widget.continue_saved)
    widget.exposure.value = 0.3
    settle(widget)
    assert '"exposure": 0.3' in viewer.layers["control enhanced"].metadata["recipe"]
    assert ratio(viewer) == pytest.approx(0.5, abs=0.01)


@pytest.mark.usefixtures("paths")
def test_one_click_takes_red_from_beside_green(viewer, widget, press, settle):
    viewer.layers["control GFP"].colormap = "red"
    press(widget)
    assert not widget.without_red.native.isHidden()
    press(widget, widget.without_red)
    assert {viewer.layers[f"{x} GFP"].colormap.name for x in ("control", "treated")} == {"magenta"}
    assert widget.without_red.native.isHidden()


def test_linked_grey_layers_get_different_colours(viewer, widget, press):
    channels = [viewer.add_image(plane) for plane in scenes.sample(1)]
    viewer.layers.link_layers(channels)
    viewer.layers.select_all()
    press(widget)
    assert [layer.colormap.name for layer in channels] == ["green", "magenta"]
