"""Algorithm I against Algorithm II, in error and CPU time, on the paper's 50 + 25 cells."""

from _demo import FIELDS, Demo, nodal_errors, paper_scheme, share_out, solve_timed

demo = Demo(__file__, __doc__)
ENDS = [1, 2] if demo.quick else [1, 10, 100, 200]
ALGORITHMS = {"I": "algorithm-1", "II": "algorithm-2"}


def compare(end):
    """Run both on one rank, so that their times can be compared."""
    rows, seconds = [], {}
    for name, coupling in ALGORITHMS.items():
        result, seconds[name] = solve_timed(paper_scheme(50, 25, [end], coupling))
        demo.write(f"{coupling}-T{end}", result)
        costs = {
            "balance error": result.summary["balance_error"],
            "CPU / I": seconds[name] / seconds["I"],
        }
        rows.append({"T": end, "algorithm": name} | nodal_errors(result, end) | costs)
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
