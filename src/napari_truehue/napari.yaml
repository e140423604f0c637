name: napari-truehue
display_name: TrueHue
visibility: public
categories: [Image Processing, Visualization]
contributions:
  commands:
    - id: napari-truehue.enhance
      title: Enhance, keeping hue
      python_name: napari_truehue._napari.widgets.enhance:EnhanceWidget
    - id: napari-truehue.explore
      title: Explore the gamut corrections
      python_name: napari_truehue._napari.widgets.explorer:ExplorerWidget
    - id: napari-truehue.compare
      title: Compare enhancement methods
      python_name: napari_truehue._napari.widgets.compare:CompareWidget
    - id: napari-truehue.recolour
      title: Recolour with a new intensity
      python_name: napari_truehue._napari.widgets.recolor:RecolorWidget
    - id: napari-truehue.fundus
      title: Open the fundus sample
      python_name: napari_truehue._napari.contributions.samples:fundus
    - id: napari-truehue.histology
      title: Open the histology sample
      python_name: napari_truehue._napari.contributions.samples:histology
    - id: napari-truehue.photograph
      title: Open the photograph sample
      python_name: napari_truehue._napari.contributions.samples:photograph
    - id: napari-truehue.read_slide
      title: Open a slide or a video
      python_name: napari_truehue._napari.contributions.reader:get_reader
    - id: napari-truehue.fluorescence
      title: Open the fluorescence sample
      python_name: napari_truehue._napari.contributions.samples:fluorescence
    - id: napari-truehue.clip
      title: Open the video sample
      python_name: napari_truehue._napari.contributions.samples:clip
    - id: napari-truehue.write_result
      title: Save a result with its record
      python_name: napari_truehue._napari.contributions.writer:write_result
    - id: napari-truehue.write_result_and_masks
      title: Save a result with its record and masks
      python_name: napari_truehue._napari.contributions.writer:write_result_and_masks
  # "labels*" also ranks these after napari's own writer for one image, which so stays the default.
  writers:
    - command: napari-truehue.write_result
      display_name: result with its recipe
      layer_types: ["image", "labels*"]
      filename_extensions: &written [.tif, .tiff, .png, .jpg, .webp, .bmp, .zarr, .mp4, .mkv, .dcm]
    - command: napari-truehue.write_result_and_masks
      display_name: result with its recipe and masks
      layer_types: ["image", "labels*"]
      filename_extensions: *written
  readers:
    - command: napari-truehue.read_slide
      filename_patterns: [
        "*.svs", "*.ndpi", "*.scn", "*.bif", "*.mrxs",
        "*.mkv", "*.mp4", "*.m4v", "*.mov", "*.avi", "*.webm", "*.mts", "*.m2ts", "*.m2t", "*.ts",
      ]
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
    - command: napari-truehue.fluorescence
      key: fluorescence
      display_name: Fluorescence, four channels (simulated)
    - command: napari-truehue.clip
      key: clip
      display_name: Flickering endoscopy clip (simulated)
