"""Groups of parameters that several algorithms share: how each is declared, and how it is read."""
