# For `snakemake --sdm conda`: what the jobs need, with R and convoSPAT. Snakemake and windecho
# themselves run outside it.
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - basemap-data >=2,<3
  - cftime >=1.6
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - netcdf4 >=1.7
  - numba >=0.61
  - numpy >=2
  - pandas >=2.2
  - pyyaml >=6
  - scipy >=1.15
  - shapely >=2
  - statsmodels >=0.14
  - xarray >=2025.1
  - r-base >=4.2
  - rpy2 >=3.5.17
  - r-ellipse
  - r-fields
  - r-mass
  - r-plotrix
