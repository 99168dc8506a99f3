"""The sheets of a survey as one image: their headers, their layout on one grid, and their pixels."""
