"""Downloads data for `pull`, with one module for each provider. Private."""
