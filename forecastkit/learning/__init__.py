"""What all networks share: devices, the trainer and output distributions. Private."""
