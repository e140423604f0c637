import pytest

from napari_truehue._napari.qt.panel import Panel


@pytest.fixture
def viewer(make_napari_viewer, npe2pm):
    npe2pm.tmp_plugin(package="napari-truehue").register()
    return make_napari_viewer()


@pytest.fixture
def dock(viewer):
    return lambda name: viewer.window.add_plugin_dock_widget("napari-truehue", name)[1]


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
