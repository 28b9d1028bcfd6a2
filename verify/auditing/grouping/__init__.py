"""From claims that fail to findings: one for each cause, with the claims that inherit from it.

From the bottom up: `grants` reads a claim as "take this formula for that quantity"; `likeness` recognises the
quantity wherever it stands; `world` puts granted formulas into later statements; `origins` finds the earlier
claims by which a later one holds; `tracing` gathers that and the diagnosis for one claim; and `faults`
makes the findings of it all.
"""
