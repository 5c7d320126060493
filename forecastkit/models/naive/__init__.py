"""The naive forecasts against which every model is compared. Private."""
