"""`forecastkit explain`. Private."""
