"""One adapter for each kind of wind file, and the store that they all feed."""
