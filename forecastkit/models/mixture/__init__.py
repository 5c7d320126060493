"""The multi-source mixture. Private."""
