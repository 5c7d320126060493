"""`forecastkit score`. Private."""
