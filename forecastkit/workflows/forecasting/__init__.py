"""`train`, `forecast` and `backtest`. Private."""
