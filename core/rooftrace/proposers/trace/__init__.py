"""Method 5: an outline from clicks or a box, by a model or by tone (the ISPRS 2008 paper on corner sequences)."""
