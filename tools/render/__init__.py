"""A seeded renderer of imaginary towns, for the samples and for training."""
