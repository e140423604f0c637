"""Open napari with the fundus sample and the Enhance widget. scripts/run calls this."""

import napari
from qtpy.QtCore import QTimer

viewer = napari.Viewer()
viewer.open_sample("napari-truehue", "fundus")
viewer.window.add_plugin_dock_widget("napari-truehue", "Enhance")
QTimer.singleShot(300, viewer.reset_view)  # once the widget has taken its share of the window
napari.run()
