"""What the host does around `code-search` and `tracker`, for BPSK with one code period in each symbol.

Start at `receiving`, which runs the others in this order, with the part in brackets once for each burst:

    cleaning -> carrier -> front_end -> [search (fitting, evidence) -> tracking (evidence)] -> rows -> result
"""
