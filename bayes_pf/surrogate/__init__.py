"""Kriging: covariances, likelihoods, the model of the ranges, sample paths and cross-validation."""
