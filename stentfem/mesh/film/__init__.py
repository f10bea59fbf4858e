"""A thin coating as a film: a column of 1-D cells under each facet of the stent's surface."""
