"""Tables and TOML in, whole files out. Nothing here knows about reliability."""
