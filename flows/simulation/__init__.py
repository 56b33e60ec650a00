"""Workspaces of simulated logbooks."""
