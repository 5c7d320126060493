"""Derived targets from any model's paths, which it carries on to a season's end. Private."""
