"""What all neural forecasters share: everything but the network. Private."""
