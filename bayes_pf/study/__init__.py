"""TOML and tables in, one validated and immutable Study out. Imports no JAX, so it fails fast."""
