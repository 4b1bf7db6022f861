"""Run the user's own solver until there is a verdict."""
