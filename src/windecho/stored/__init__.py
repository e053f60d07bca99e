"""The layout of model.nc."""

# Format 1 holds one ensemble. Format 3 holds any method that is served. There is no format 2.
KIND, FORMAT_VERSION = "model", 3
