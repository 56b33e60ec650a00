"""From files' cells to one table of typed columns."""
