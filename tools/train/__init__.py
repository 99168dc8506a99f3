"""Training of the roof network and the candidate classifier."""
