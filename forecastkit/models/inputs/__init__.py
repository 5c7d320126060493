"""From the archive to batches of examples. Private."""
