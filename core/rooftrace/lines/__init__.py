"""From pixels to straight lines, in the form that `rooftrace.geometry` describes.

Kernels take n lines as (2n, 2) `ends`, with their (n, 3) `axis` from `geometry.segments.axes`. End `u` belongs to line
`u >> 1`, and that line's other end is `u ^ 1`.
"""
