"""Every picture, printed summary and report, of runs and of studies alike."""
