"""A reader for each file format. Each gives a grid of text, and imports its library only when it is used."""
