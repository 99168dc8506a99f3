"""Heights from a surface model or a lidar point cloud. docs/heights.md describes the method.

`model` joins the files and finds the ground, and `on_image` lays a model on a scene. The modules share these terms:

- An *elevation* is metres above the files' vertical datum, and a *height* is metres above the ground.
- The *surface* is the elevation of whatever is seen from above, and the *terrain* is a file of the bare ground's.
- A *cell* is a pixel of the one grid that all of a model's files are read onto.
"""
