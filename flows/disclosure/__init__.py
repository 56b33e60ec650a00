"""What may leave the warehouse for a reader. Everything that is shared takes its data from `gate`.

| Module | Decides |
|---|---|
| `bases` | Which tables and columns may pass at all, and what each rests on |
| `primary` | What rests on too few vessels |
| `indices` | What is released of an index and its strata, which is the same in every output |
| `ledger`, `sums`, `protection` | Which counts would give a withheld one away by subtraction |
| `withholding`, `other_series` | What the other tables, and the indices of refits and alternatives, must lose as well |
| `messages`, `definitions`, `ids` | Which words may be shown |
"""
