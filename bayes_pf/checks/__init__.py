"""Assumptions, doubts and warnings, and the verdict that they lead to."""
