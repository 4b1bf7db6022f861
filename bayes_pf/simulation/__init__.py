"""From no runs to a verdict, on the user's own solver."""
