"""What all studies share: the parameter space, the evaluator of its cases, and the folder."""
