"""Which figures, tables and sentences go where, for both writers."""
