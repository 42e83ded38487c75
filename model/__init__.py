"""Float golden models: linear, polynomial and network cancellers."""
