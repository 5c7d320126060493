"""From cells to releases of signals, and to tables about locations. Private."""
