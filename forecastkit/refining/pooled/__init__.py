"""The refiner of release 0.2.0, frozen. It runs the weights that users saved with it. Private."""
