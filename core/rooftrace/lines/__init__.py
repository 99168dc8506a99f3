"""From pixels to straight lines, in the form that `rooftrace.geometry` describes."""
