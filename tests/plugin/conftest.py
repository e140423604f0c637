import gc

import pytest
from napari.components import ViewerModel
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication, QMessageBox

from napari_truehue._napari.qt.panel import Panel
from napari_truehue._napari.widgets.compare import CompareWidget
from napari_truehue._napari.widgets.enhance import EnhanceWidget
from napari_truehue._napari.widgets.explorer import ExplorerWidget
from napari_truehue._napari.widgets.recolor import RecolorWidget

WIDGETS = {
    "Enhance": EnhanceWidget,
    "Gamut explorer": ExplorerWidget,
    "Compare": CompareWidget,
    "Recolour": RecolorWidget,
}


@pytest.fixture
def viewer(request, npe2pm, qapp):
    """A whole napari for a test marked "window". Any other gets its model, which is far quicker."""
    npe2pm.tmp_plugin(package="napari-truehue").register()
    gc.freeze()  # napari collects garbage whenever a layer goes, which takes long on a large heap
    if request.node.get_closest_marker("window") or request.node.get_closest_marker("short"):
        return request.getfixturevalue("make_napari_viewer")()
    return ViewerModel()


@pytest.fixture
def dock(viewer):
    if hasattr(viewer, "window"):
        yield lambda name: viewer.window.add_plugin_dock_widget("napari-truehue", name)[1]
        return
    panels = []
    yield lambda name: panels.append(WIDGETS[name](viewer)) or panels[-1]
    for panel in panels:
        panel._undocked()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def widget(dock):
    return dock("Enhance")


@pytest.fixture
def settle(qtbot):
    return lambda *panels: qtbot.waitUntil(lambda: not any(p.busy for p in panels), timeout=120_000)


@pytest.fixture
def press(settle):
    def click(panel, button=None):
        (panel.run if button is None else button).native.click()
        settle(panel)

    return click


@pytest.fixture
def answer(monkeypatch):
    """Stand in for the user in the next file dialogs. The last answer is repeated."""

    def give(*paths):
        waiting, asked = list(paths), []

        def ask(panel, title, kinds, start="", **_):
            asked.append(start)
            return waiting.pop(0) if waiting[1:] else waiting[0]

        def ask_for_several(*arguments):
            given = ask(*arguments)
            return given if isinstance(given, list) else [given] if given else []

        monkeypatch.setattr(Panel, "ask_path", ask)
        monkeypatch.setattr(Panel, "ask_paths", ask_for_several)
        return asked

    return give


@pytest.fixture(autouse=True)
def _no_logged_fault(caplog):
    yield
    faults = [r for r in caplog.get_records("call") if r.name == "napari_truehue"]
    assert not faults, faults[0].exc_text


@pytest.fixture(autouse=True)
def no_unexpected_question(monkeypatch):
    """A real dialog would wait for ever."""
    monkeypatch.setattr(QMessageBox, "question", lambda *asked: pytest.fail(f"asked {asked[2]}"))
