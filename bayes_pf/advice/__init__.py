"""What to do next: the sources of the spread, forecasts, the plan and the limit that is met."""
