"""How wear grows and what maintenance does to it, over arrays of assets.

Wear always rises here: the caller turns a falling indicator over.
"""
