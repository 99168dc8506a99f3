"""Teaching the roof network an analyst's imagery, from marks or from a map."""
