"""What waits for a terminal.

Start at `deposit` for how an entry gets in, and at `borrowers` for how a face takes it out.
"""
