"""Attack protocols: their definition, the built-in ones, and the plugin registry."""
