"""The outer loop and its inner estimators, which turn the posteriors into draws of Pf."""
