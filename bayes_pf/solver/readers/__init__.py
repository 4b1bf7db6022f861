"""Read one output's value from the text that a solver wrote, or say why that cannot be done."""
