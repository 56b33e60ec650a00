"""Reports, in their order of work: content; figures, tables and prose; outline; then html or word."""
