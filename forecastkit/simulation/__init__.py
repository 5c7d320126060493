"""Made-up epidemics, economies and reporting, for pre-training, tests and the demo."""
