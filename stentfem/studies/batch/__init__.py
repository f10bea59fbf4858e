"""Many variants of one case: their ranges, their spread over ranks, and their journal."""
