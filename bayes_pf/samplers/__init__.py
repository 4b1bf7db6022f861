"""Markov chains and optimisers for any NumPyro model. Nothing here knows of reliability."""
