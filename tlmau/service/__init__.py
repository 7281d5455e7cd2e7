"""The abstract operations, in the model's values. It knows no protocol.

Start at `operations`, which is all that a face needs. `submission/` takes messages in, `mailbox/`
holds what waits for a terminal, `notices/` tells senders what happened, `x400/` serves partners and
`upkeep/` does what falls due with time. `flow` runs their steps in one transaction.
"""
