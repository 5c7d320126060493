"""The options of each command, grouped by topic. Private."""
