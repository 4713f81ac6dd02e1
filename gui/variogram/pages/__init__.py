"""The pages of settings under the choice of sales."""
