"""The valuation of one property as a valuer signs it: its figures, how they are made, and its file."""
