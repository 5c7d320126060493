"""Derived targets, such as a season's peak, computed from any model's paths. Private."""
