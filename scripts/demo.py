"""Open napari with the fundus sample and the Enhance widget. scripts/run calls this."""

import napari

viewer = napari.Viewer()
viewer.open_sample("napari-truehue", "fundus")
viewer.window.add_plugin_dock_widget("napari-truehue", "Enhance")
napari.run()
