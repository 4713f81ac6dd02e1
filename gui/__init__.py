"""The variogram dialog. `workbench` holds its state, the panels and views show it, and `lane` does the computing."""
