"""The check before export: faults of a layer of buildings, and the fixes that are safe. `report` runs them all."""
