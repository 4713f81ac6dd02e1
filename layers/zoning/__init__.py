"""From a raster of prices to the pieces that value zones are made of, and from those to polygons and contour lines."""
