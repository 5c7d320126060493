"""`forecastkit report`. Private."""
