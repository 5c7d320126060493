"""CAMul: calibrated and accurate multi-view forecasting. Private."""
