"""From a user's own tables and decks to a first study file."""
