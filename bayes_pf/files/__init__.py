"""TOML and text in, whole files out, and locks. Nothing here knows about reliability."""
