"""Check what a study assumes of its inputs, and find the bound if it were otherwise."""
