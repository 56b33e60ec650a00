"""Where trips fished: their projection, the mesh of the random fields, and the grid that an index is summed over."""
