"""The error of a run: which results it covers, how it is estimated, and its error bars."""
