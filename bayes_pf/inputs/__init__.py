"""Families and priors as NumPyro models, and the draws of each input's distribution."""
