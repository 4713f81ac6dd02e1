"""From the raw rows of a register to the sales that every tool uses, with what was done to each row and why.

`register` has the nouns, and `steps` the one entry, `clean_sales`. The other files each find one kind of fault.
"""
