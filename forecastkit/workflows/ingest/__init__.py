"""`forecastkit ingest`. Private."""
