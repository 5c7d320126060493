"""From a source's name to bytes: a file for each provider. Only `pull` calls them."""
