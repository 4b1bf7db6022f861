"""Float64, devices and chunks, random streams, progress bars, and fast special functions."""
