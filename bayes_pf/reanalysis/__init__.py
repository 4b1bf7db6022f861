"""A stored result made again, and two results set against one another."""
