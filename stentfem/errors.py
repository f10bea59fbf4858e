"""The two ways in which a run can fail. Each message is complete without a traceback."""


class InputError(ValueError):
    """The case, mesh, data or options are wrong. The message names the fault and the cure."""


class SolveError(RuntimeError):
    """The input was accepted, but the run could not be computed or stored."""
