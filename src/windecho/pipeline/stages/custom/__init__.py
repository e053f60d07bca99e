"""The jobs of the config's `custom_methods`."""
