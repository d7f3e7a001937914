site_name: napari-irregmorph
site_description: Mathematical morphology for data that is not on a grid
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [pymdownx.superfences, tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            show_source: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
nav:
  - Tutorial:
      - index.md
  - How-to guides:
      - viewing.md
      - rock-pile.md
      - forest.md
      - surveys.md
      - microscopy.md
      - space.md
      - holes.md
      - tensor.md
      - many-inputs.md
      - saved-work.md
      - console.md
      - operators.md
  - Explanation:
      - concepts.md
      - adaptive.md
      - continuous.md
      - scale.md
      - methods.md
      - papers.md
      - architecture.md
  - Reference:
      - gallery.md
      - widgets.md
      - api.md
      - commands.md
      - formats.md
      - text-files.md
      - measurements.md
      - instruments.md
      - axes.md
      - units.md
      - conventions.md
      - performance.md
      - accuracy.md
