"""Method 1: cycles in the endpoint graph (Cardoso 1999, IV.F)."""
