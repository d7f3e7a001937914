name: napari-irregmorph
display_name: Irregular Morphology
categories: ["Image Processing", "IO"]
contributions:
  commands:
    - id: napari-irregmorph.read
      title: Read a point cloud or an elevation raster
      python_name: napari_irregmorph.plugin.files.reader:get_reader
    - id: napari-irregmorph.write_points
      title: Save points in true coordinates
      python_name: napari_irregmorph.plugin.files.writer:write_points
    - id: napari-irregmorph.write_image
      title: Save an image as GeoTIFF
      python_name: napari_irregmorph.plugin.files.writer:write_image
    - id: napari-irregmorph.write_labels
      title: Save labels as GeoTIFF
      python_name: napari_irregmorph.plugin.files.writer:write_labels
    - id: napari-irregmorph.write_shapes
      title: Save ellipses and other shapes in true coordinates
      python_name: napari_irregmorph.plugin.files.writer:write_shapes
    - id: napari-irregmorph.read_work
      title: Open saved work
      python_name: napari_irregmorph.plugin.saved_work.work_files:get_reader
    - id: napari-irregmorph.write_work
      title: Save layers with their history
      python_name: napari_irregmorph.plugin.saved_work.work_files:write_work
    - id: napari-irregmorph.start
      title: Start Here
      python_name: napari_irregmorph.plugin.widgets.start_widget:StartWidget
    - id: napari-irregmorph.image_to_points
      title: Image to Points
      python_name: napari_irregmorph.plugin.widgets.sampling_widget:SamplingWidget
    - id: napari-irregmorph.find_grains
      title: Find Grains
      python_name: napari_irregmorph.plugin.widgets.jobs_on_offer:find_grains
    - id: napari-irregmorph.find_trees
      title: Find Trees
      python_name: napari_irregmorph.plugin.widgets.jobs_on_offer:find_trees
    - id: napari-irregmorph.find_nuclei
      title: Find Nuclei
      python_name: napari_irregmorph.plugin.widgets.jobs_on_offer:find_nuclei
    - id: napari-irregmorph.find_clusters
      title: Find Clusters
      python_name: napari_irregmorph.plugin.widgets.jobs_on_offer:find_clusters
    - id: napari-irregmorph.import_points
      title: Import Points
      python_name: napari_irregmorph.plugin.widgets.import_widget:ImportWidget
    - id: napari-irregmorph.display
      title: Display
      python_name: napari_irregmorph.plugin.widgets.display_widget:DisplayWidget
    - id: napari-irregmorph.morphology
      title: Morphology
      python_name: napari_irregmorph.plugin.widgets.morphology_widget:MorphologyWidget
    - id: napari-irregmorph.adaptive
      title: Adaptive Morphology
      python_name: napari_irregmorph.plugin.widgets.adaptive_widget:AdaptiveWidget
    - id: napari-irregmorph.line_profile
      title: Line Profile
      python_name: napari_irregmorph.plugin.widgets.line_profile_widget:LineProfileWidget
    - id: napari-irregmorph.sharpen
      title: Sharpen
      python_name: napari_irregmorph.plugin.widgets.sharpen_widget:SharpenWidget
    - id: napari-irregmorph.distance
      title: Distance Transform
      python_name: napari_irregmorph.plugin.widgets.distance_widget:DistanceWidget
    - id: napari-irregmorph.scale_space
      title: Scale-Space
      python_name: napari_irregmorph.plugin.widgets.scale_space_widget:ScaleSpaceWidget
    - id: napari-irregmorph.size_distribution
      title: Size Distribution
      python_name: napari_irregmorph.plugin.widgets.size_distribution_widget:SizeDistributionWidget
    - id: napari-irregmorph.objects
      title: Objects
      python_name: napari_irregmorph.plugin.widgets.objects_widget:ObjectsWidget
    - id: napari-irregmorph.ground
      title: Ground Filter
      python_name: napari_irregmorph.plugin.widgets.ground_widget:GroundWidget
    - id: napari-irregmorph.rock_pile
      title: Load the rock pile
      python_name: napari_irregmorph.plugin.files.samples:rock_pile
    - id: napari-irregmorph.terrain
      title: Load the terrain
      python_name: napari_irregmorph.plugin.files.samples:terrain
    - id: napari-irregmorph.photograph
      title: Load the half-missing photograph
      python_name: napari_irregmorph.plugin.files.samples:photograph
    - id: napari-irregmorph.nuclei
      title: Load the nuclei
      python_name: napari_irregmorph.plugin.files.samples:nuclei
    - id: napari-irregmorph.localisations
      title: Load the localisations
      python_name: napari_irregmorph.plugin.files.samples:localisations
  readers:
    - command: napari-irregmorph.read
      accepts_directories: true
      filename_patterns:
        ["*.las", "*.laz", "*.ply", "*.pcd", "*.pts", "*.ptx", "*.e57", "*.tif", "*.tiff",
         "*.csv", "*.tsv", "*.txt", "*.xyz", "*.asc", "*.dat", "*.gz", "*.bz2", "*.xz", "*.zip",
         "*.xls", "*.hdf5", "*.parquet"]
    - command: napari-irregmorph.read_work
      accepts_directories: false
      filename_patterns: ["*.irregmorph"]
  writers:
    - command: napari-irregmorph.write_points
      display_name: Points in true coordinates
      layer_types: [points]
      filename_extensions: [.laz, .las, .ply, .csv, .tsv, .txt, .xyz]
    - command: napari-irregmorph.write_image
      display_name: GeoTIFF
      layer_types: [image]
      filename_extensions: [.tif, .tiff]
    - command: napari-irregmorph.write_image
      display_name: OME-TIFF
      layer_types: [image]
      filename_extensions: [.ome.tif]
    - command: napari-irregmorph.write_labels
      display_name: GeoTIFF
      layer_types: [labels]
      filename_extensions: [.tif, .tiff]
    - command: napari-irregmorph.write_labels
      display_name: OME-TIFF
      layer_types: [labels]
      filename_extensions: [.ome.tif]
    - command: napari-irregmorph.write_shapes
      display_name: Shapes in true coordinates
      layer_types: [shapes]
      filename_extensions: [.geojson, .gpkg, .csv]
    - command: napari-irregmorph.write_work
      display_name: All layers with their history
      layer_types: ["image*", "labels*", "points*", "shapes*", "surface*", "tracks*", "vectors*"]
      filename_extensions: [.irregmorph]
  widgets:
    - command: napari-irregmorph.start
      display_name: Start Here
    - command: napari-irregmorph.morphology
      display_name: Morphology
    - command: napari-irregmorph.adaptive
      display_name: Adaptive Morphology
    - command: napari-irregmorph.image_to_points
      display_name: Image to Points
    - command: napari-irregmorph.line_profile
      display_name: Line Profile
    - command: napari-irregmorph.sharpen
      display_name: Sharpen
    - command: napari-irregmorph.distance
      display_name: Distance Transform
    - command: napari-irregmorph.scale_space
      display_name: Scale-Space
    - command: napari-irregmorph.size_distribution
      display_name: Size Distribution
    - command: napari-irregmorph.objects
      display_name: Objects
    - command: napari-irregmorph.ground
      display_name: Ground Filter
    - command: napari-irregmorph.display
      display_name: Display
    - command: napari-irregmorph.import_points
      display_name: Import Points
  sample_data:
    - command: napari-irregmorph.nuclei
      key: nuclei
      display_name: Nuclei (3-D stack)
    - command: napari-irregmorph.localisations
      key: localisations
      display_name: Localisations (clusters of molecules)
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
      - command: napari-irregmorph.sharpen
      - command: napari-irregmorph.scale_space
    napari/layers/measure:
      - command: napari-irregmorph.line_profile
      - command: napari-irregmorph.distance
      - command: napari-irregmorph.size_distribution
      - command: napari-irregmorph.objects
    napari/layers/segment:
      - command: napari-irregmorph.find_grains
      - command: napari-irregmorph.find_trees
      - command: napari-irregmorph.find_nuclei
      - command: napari-irregmorph.find_clusters
      - command: napari-irregmorph.objects
    napari/layers/visualize:
      - command: napari-irregmorph.display
    napari/layers/classify:
      - command: napari-irregmorph.ground
