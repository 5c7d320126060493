"""Steps after any model: joining its locations, and making them add up. Private."""
