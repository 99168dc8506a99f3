"""Party walls: roofs are cut at every valley of the interior, and a classifier joins the pieces of one house."""
