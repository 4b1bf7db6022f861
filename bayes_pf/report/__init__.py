"""A result in words, tables, figures and one HTML page. Computes no statistics."""
