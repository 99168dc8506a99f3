"""Method 5: a squared outline from one click (the ISPRS 2008 paper on corner sequences)."""
