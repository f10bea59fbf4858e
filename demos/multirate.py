"""Repeat Feng and Jiang's Table 1, on a finer coating mesh. Then vary the coating's time step."""

from _demo import FIELDS, WORLD, Demo, nodal_errors, paper_scheme, relative_times, solve_alone

demo = Demo(__file__, __doc__, fine="also compare with the paper's run of 2,581,600 steps")
COATING_CELLS = [25, 50] if demo.quick else [12, 25, 50, 100, 200, 400]
SUBSTEPS = [(1, 1), (1, 14)] if demo.quick else [(1, 1), (2, 1), (1, 2), (1, 14), (1, 64)]


def with_substeps(coating, wall):
    """Return the paper's 1-D case with substeps, such that the wall keeps the paper's time step."""
    case = paper_scheme(50, 25, [1])
    substeps = {"coating": coating, "wall": wall}
    return case.replace({"time.step": wall * case.time.step, "time.substeps": substeps})


def measure(name, title, cases):
    """Tabulate each case's errors at T = 1, and the CPU time of a longer run of that case."""
    longer = [case.replace({"time.outputs": [1 if demo.quick else 5]}) for case in cases.values()]
    rows, costs = [], relative_times(longer, rounds=1 if demo.quick else 8)
    for (label, case), cost in zip(cases.items(), costs, strict=True):
        result = solve_alone(case)
        row = {title: label} | nodal_errors(result, 1)
        if fine:
            row |= {f"{f} (fine)": error for f, error in nodal_errors(result, 1, fine).items()}
        rows.append(row | {"CPU / first": cost})
        demo.write(f"{name}-{label.replace(':', '-')}", result)
    demo.table(name, "Relative error at the nodes at T = 1, against the exact solution", rows)
    return rows


def draw(by_mesh, by_step):
    for field in FIELDS:
        by_mesh.loglog(COATING_CELLS, [row[field] for row in meshes], "o-", label=field)
        by_step.semilogy([next(iter(r.values())) for r in steps], [r[field] for r in steps], "o-")
    by_mesh.set(xlabel="cells in the coating, with 25 in the wall", ylabel="relative error")
    by_mesh.minorticks_off()
    by_mesh.set_xticks(COATING_CELLS, map(str, COATING_CELLS))
    by_step.set(xlabel="steps in the coating : steps in the wall")
    by_mesh.legend()


# The runs are small and their CPU times are compared, so rank 0 does them all.
if WORLD.rank == 0:
    fine = solve_alone(paper_scheme(1000, 500, [1])) if demo.options.fine else None
    if fine:
        demo.table("fine", "The fine run's own error", [nodal_errors(fine, 1)])
    meshes = measure("meshes", "N0", {str(n): paper_scheme(n, 25, [1]) for n in COATING_CELLS})
    steps = measure("steps", "coating:wall", {f"{c}:{w}": with_substeps(c, w) for c, w in SUBSTEPS})
    demo.figure("multirate", draw, 1, 2)
