name: skqnt
display_name: skqnt
categories: [Measurement, Segmentation, IO]
contributions:
  commands:
    - id: skqnt.read
      title: Open a scan with skqnt
      python_name: skqnt._napari.reader:get_reader
    - id: skqnt.sample
      title: Generate a scan of a rock core
      python_name: skqnt._napari.sample:rock_core
    - id: skqnt.widget
      title: Check, correct and measure a scan
      python_name: skqnt._napari.widget:MeasureWidget
  readers:
    - command: skqnt.read
      accepts_directories: true
      filename_patterns: [
        "*.tif", "*.tiff", "*.btf", "*.tf8", "*.companion.ome", "*.png", "*.bmp", "*.jpg",
        "*.jpeg", "*.npy", "*.mhd", "*.mha", "*.nrrd", "*.nhdr", "*.dcm", "*.nii",
        "*.nii.gz", "*.vti", "*.vtk", "*.h5", "*.hdf5", "*.hdf", "*.nxs", "*.dream3d",
        "*.isq", "*.aim", "*.mrc", "*.rec", "*.map", "*.vgi", "*.pcr", "*.xtekct", "*.txm",
        "*.txrm", "*.ims", "*.zip", "*.ozx", "*.am", "*.raw", "*.vol", "*.log", "*.pca",
        "*.zarr", "*.isq;*", "*.aim;*"
      ]
  sample_data:
    - command: skqnt.sample
      key: rock_core
      display_name: A rock core (simulated)
  widgets:
    - command: skqnt.widget
      display_name: Measure a scan
