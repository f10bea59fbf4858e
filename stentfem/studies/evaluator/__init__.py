"""What all studies share: the varied parameters, the solving of cases, and the output folder."""
