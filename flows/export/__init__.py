"""Inputs for assessment models."""
