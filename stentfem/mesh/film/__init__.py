"""A thin coating, modelled by a 1-D mesh through its depth at each facet of the stent's surface."""
