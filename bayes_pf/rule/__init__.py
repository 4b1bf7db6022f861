"""The rule that says when a design fails: its text, its tree, and its cut sets."""
