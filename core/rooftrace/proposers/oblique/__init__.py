"""Method 4: flat and peaked buildings in oblique views (McGlone and Shufelt 1994)."""
