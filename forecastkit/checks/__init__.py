"""Checks that raise doubts about a release of data or about a forecast. Private."""
