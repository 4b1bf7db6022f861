"""From the text that a solver wrote to one number, or the reason for none."""
