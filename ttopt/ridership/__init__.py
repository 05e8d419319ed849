"""From an operator's fare-card records or gate counts to a demand table, in four steps.

read      `reading` (the flags), `columns`, `roles`, `words`, `spans`, `when`
reshape   `layout`, `cells` and `records` give one long form; `counters` and `pairing` turn running
          totals and taps into it; `doubts` questions it, and `intervals` closes its times
match     `lines` (the network), `names`, `matching`
estimate  `network` cuts trips to their legs, and `fitting` makes trips of counts

`trips` and `counts` are the two importers, and `ledger` keeps their account.
"""
