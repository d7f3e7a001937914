name: napari-irregmorph
display_name: Irregular Morphology
categories: ["Image Processing", "IO"]
contributions:
  commands:
    - id: napari-irregmorph.read
      title: Read a point cloud
      python_name: napari_irregmorph.plugin.reader:get_reader
    - id: napari-irregmorph.morphology
      title: Morphology
      python_name: napari_irregmorph.plugin.widgets.morphology:MorphologyWidget
    - id: napari-irregmorph.adaptive
      title: Adaptive Morphology
      python_name: napari_irregmorph.plugin.widgets.adaptive:AdaptiveWidget
    - id: napari-irregmorph.rock_pile
      title: Load the rock pile
      python_name: napari_irregmorph.plugin.samples:rock_pile
    - id: napari-irregmorph.terrain
      title: Load the terrain
      python_name: napari_irregmorph.plugin.samples:terrain
    - id: napari-irregmorph.photograph
      title: Load the half-missing photograph
      python_name: napari_irregmorph.plugin.samples:photograph
  readers:
    - command: napari-irregmorph.read
      accepts_directories: false
      filename_patterns:
        ["*.las", "*.laz", "*.ply", "*.csv", "*.tsv", "*.txt", "*.xyz", "*.asc", "*.dat"]
  widgets:
    - command: napari-irregmorph.morphology
      display_name: Morphology
    - command: napari-irregmorph.adaptive
      display_name: Adaptive Morphology
  sample_data:
    - command: napari-irregmorph.rock_pile
      key: rock_pile
      display_name: Rock pile (range scan)
    - command: napari-irregmorph.terrain
      key: terrain
      display_name: Terrain with buildings and trees (LiDAR)
    - command: napari-irregmorph.photograph
      key: photograph
      display_name: Photograph with half its pixels missing
  menus:
    napari/layers/filter:
      - command: napari-irregmorph.morphology
      - command: napari-irregmorph.adaptive
