"""From claims that fail to findings: one for each cause, with the claims that inherit from it.

From the bottom up: `grants` reads a claim as "take this formula for that quantity"; `likeness` recognises
the quantity wherever it stands; `world` puts granted formulas into later statements; `copies` takes them
out again; `origins` and `optima` find the earlier claims by which a later one holds; `uses` finds the next
claim that a fault would alter; `tracing` gathers all that and the diagnosis for one claim; and `faults`
groups the claims.
"""
