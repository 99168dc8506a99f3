"""The height of any outlined roof, from its shadow and its walls together."""
