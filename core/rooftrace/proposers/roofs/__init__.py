"""Outlines from roof evidence: a small network, its regions, and their squaring."""
