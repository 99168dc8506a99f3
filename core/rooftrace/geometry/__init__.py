"""Windows, grids, segments, rings and their pixels. Nothing here knows of images or methods.

Points are (x, y) = (column, row). Lines are arrays of shape (n, 2, 2): line, end, then x and y.
End `2 * k + e` is end `e` of line `k`, so the other end of the same line is `end ^ 1`.
"""
