"""Readers of a stent's flat drawing or expanded solid, which give its footprint on the wall."""
