"""The commands that work on a hub. Private."""
