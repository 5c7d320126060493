"""`forecastkit refine`. Private."""
