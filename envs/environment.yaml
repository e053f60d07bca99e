# For `snakemake --sdm conda`: what the jobs need. Snakemake and windecho run outside it.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - basemap-data >=2,<3
  - cftime >=1.6
  - jinja2 >=3.1
  - jsonschema >=4.20
  - matplotlib-base >=3.9
  - netcdf4 >=1.7
  - numba >=0.61
  - numpy >=2
  - pandas >=2.2
  - plotly >=6
  - pyarrow >=16
  - pyproj >=3.6
  - python-eccodes >=2.39
  - pyyaml >=6
  - scipy >=1.15
  - shapely >=2
  - statsmodels >=0.14
  - threadpoolctl >=3.5
  - xarray >=2025.1
  - zarr >=3
