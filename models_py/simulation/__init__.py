"""Simulated fisheries with known abundance. Nothing here describes a real vessel, trip or stock."""
