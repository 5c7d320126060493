"""Backfill statistics and the nowcast. Private."""
