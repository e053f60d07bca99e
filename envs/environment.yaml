# For `snakemake --sdm conda`: what the jobs need. Snakemake and windecho run outside it.
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - basemap-data >=2,<3
  - cftime >=1.6.4
  - h5py >=3.11
  - jinja2 >=3.1
  - jsonschema >=4.20
  - matplotlib-base >=3.9
  - netcdf4 >=1.7.1
  - numba >=0.64
  - numpy >=2.4.5
  - pandas >=2.3.3
  - plotly >=6
  - pyarrow >=16
  - pyproj >=3.6
  - python-calamine >=0.4,<1
  - python-eccodes >=2.39
  - python-xxhash >=3.4
  - pyyaml >=6.0.3
  - rocrate >=0.14,<1
  - scipy >=1.15.3
  - shapely >=2.0.4
  - sqlite >=3.40 # an older one overwrites the newer library that other packages load
  - statsmodels >=0.14.6
  - threadpoolctl >=3.5
  - xarray >=2025.1.2
  - zarr >=3.0.8
