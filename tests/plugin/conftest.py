import pytest

from napari_truehue._napari.panel import Panel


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
    def idle(panel):
        timers = [
            getattr(owner, "_rest", None) for owner in (panel, getattr(panel, "_preview", None))
        ]
        return not any(r.busy for r in panel._runners) and not any(
            t and t.isActive() for t in timers
        )

    return lambda *panels: qtbot.waitUntil(lambda: all(map(idle, panels)), timeout=120_000)


@pytest.fixture
def press(settle):
    def click(panel, button=None):
        (panel.run if button is None else button).native.click()
        settle(panel)

    return click


@pytest.fixture
def answer(monkeypatch):
    """Stand in for the user in the next file dialogs."""
    return lambda path: monkeypatch.setattr(Panel, "_ask_path", lambda *args: path)
