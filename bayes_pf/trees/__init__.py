"""Event trees of a mission, with binomial intervals and first encounters as their branches."""
