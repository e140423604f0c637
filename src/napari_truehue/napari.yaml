name: napari-truehue
display_name: TrueHue
categories: [Image Processing, Visualization]
contributions:
  commands:
    - id: napari-truehue.enhance
      title: Enhance, keeping hue
      python_name: napari_truehue._napari.enhance:EnhanceWidget
    - id: napari-truehue.explore
      title: Explore the gamut corrections
      python_name: napari_truehue._napari.explorer:ExplorerWidget
    - id: napari-truehue.compare
      title: Compare enhancement methods
      python_name: napari_truehue._napari.compare:CompareWidget
    - id: napari-truehue.recolour
      title: Recolour with a new intensity
      python_name: napari_truehue._napari.recolor:RecolorWidget
    - id: napari-truehue.fundus
      title: Open the fundus sample
      python_name: napari_truehue._napari.samples:fundus
    - id: napari-truehue.histology
      title: Open the histology sample
      python_name: napari_truehue._napari.samples:histology
    - id: napari-truehue.photograph
      title: Open the photograph sample
      python_name: napari_truehue._napari.samples:photograph
    - id: napari-truehue.read_slide
      title: Open a slide
      python_name: napari_truehue._napari.reader:get_reader
  readers:
    - command: napari-truehue.read_slide
      filename_patterns: ["*.svs", "*.ndpi", "*.scn", "*.bif", "*.mrxs"]
      accepts_directories: false
  widgets:
    - command: napari-truehue.enhance
      display_name: Enhance
    - command: napari-truehue.explore
      display_name: Gamut explorer
    - command: napari-truehue.compare
      display_name: Compare
    - command: napari-truehue.recolour
      display_name: Recolour
  menus:
    napari/layers/filter:
      - command: napari-truehue.enhance
      - command: napari-truehue.recolour
    napari/layers/visualize:
      - command: napari-truehue.explore
      - command: napari-truehue.compare
  sample_data:
    - command: napari-truehue.fundus
      key: fundus
      display_name: Fundus photograph
    - command: napari-truehue.histology
      key: histology
      display_name: Underexposed histology
    - command: napari-truehue.photograph
      key: photograph
      display_name: Dark photograph
