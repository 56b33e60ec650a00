"""Meshes, grids and projections, with no knowledge of trips or models."""
