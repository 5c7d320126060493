"""What several commands share. Private."""
