"""The scoring rules, as functions of arrays. Private."""
