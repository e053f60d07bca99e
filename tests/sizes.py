"""Settings of a size that no test machine has."""

# The job that writes this model needs terabytes.
HUGE = {
    "methods": ["s-esn"],
    "esn": {"states": 20_000, "members": 1000, "recurrent_density": 1},
    "model": {"write": True},
}
