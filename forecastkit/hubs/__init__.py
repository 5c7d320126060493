"""A hub's configuration, targets, checks and files. Private."""
