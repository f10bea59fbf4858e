"""Compare the error and CPU time of Feng and Jiang's Algorithms I and II on their 1-D mesh."""

from _demo import FIELDS, Demo, nodal_errors, paper_scheme, relative_times, share_out, solve_alone

demo = Demo(__file__, __doc__)
ENDS = [1, 2] if demo.quick else [1, 10, 100, 200]
ALGORITHMS = {"I": "algorithm-1", "II": "algorithm-2"}


def compare(end):
    """Run both algorithms to the time `end` on one rank, and return their errors and CPU times."""
    cases = [paper_scheme(50, 25, [end], coupling) for coupling in ALGORITHMS.values()]
    costs = relative_times(cases, rounds=1 if demo.quick or end > 10 else 8)
    rows = []
    for name, case, cost in zip(ALGORITHMS, cases, costs, strict=True):
        result = solve_alone(case)
        demo.write(f"{case.time.coupling}-T{end}", result)
        row = {"T": end, "algorithm": name} | nodal_errors(result, end)
        rows.append(row | {"balance error": result.summary["balance_error"], "CPU / I": cost})
    return rows


def draw(*axes):
    for axis, column in zip(axes, [*FIELDS, "balance error"], strict=True):
        for name, style in zip(ALGORITHMS, ("o-", "x--"), strict=True):
            errors = [row[column] for row in rows if row["algorithm"] == name]
            axis.loglog(ENDS, errors, style, label=f"Algorithm {name}")
        axis.set(xlabel="T", title=f"relative error, {column}" if column in FIELDS else column)
    axes[0].legend()


rows = [row for pair in share_out(compare, ENDS) for row in pair]
demo.table("comparison", "Relative error at the nodes, against the exact solution", rows)
demo.figure("comparison", draw, 2, 2)
