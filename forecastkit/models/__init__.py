"""The forecasting models: a folder a paper, and the inputs that they share. Private."""
