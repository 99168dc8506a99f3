"""Method 3: rectangles by perceptual grouping (Huertas, Lin and Nevatia 1993)."""
