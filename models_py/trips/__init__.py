"""Trips as coded arrays, their cells, and their preparation for a fit."""
