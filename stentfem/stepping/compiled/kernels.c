/* The time integrators' loops over one MPI rank's nodes. The caller sums results over the ranks.
   u is the drug that diffuses, and a store is the drug that a local reaction holds at each node. */

#include <math.h>
#include <string.h>

/* Most Newton iterations on one node's own equation. */
#define MOST_ITERATIONS 30
/* Relative change of u at which a node's Newton iteration stops: its tangent is good enough. */
#define NEAR 0.02
/* Floor on the size to which an error is relative, as a fraction of the largest related size. */
#define SIZE_FLOOR 1e-4
/* A further floor on the size of a field, as a fraction of the coating's load. */
#define LOAD_FLOOR 1e-10
/* Most drug, as a multiple of the wall's peak, that counts in the floor of a field in the wall. */
#define MOST_PASSED 100
/* Number of vector entries that are processed together, so that they stay in the L1 cache. */
#define BLOCK 512

/* Return a dot product. Eight independent partial sums let the compiler vectorise the loop. */
static double dot(const double *a, const double *b, long size)
{
    double sums[8] = {0}, sum = 0;
    long i = 0;
    for (; i + 8 <= size; i += 8)
        for (int lane = 0; lane < 8; lane++)
            sums[lane] += a[i + lane] * b[i + lane];
    for (; i < size; i++)
        sum += a[i] * b[i];
    for (int lane = 0; lane < 8; lane++)
        sum += sums[lane];
    return sum;
}

static double larger(double a, double b) { return a > b || isnan(a) ? a : b; }

/* Return u at site k, from a vector that starts with u's rows. */
static double free_at(const Compartment *c, long k, const double *u)
{
    return c->rows ? u[c->rows[k]] : c->sampled[k];
}

/* Add site k's `amount`, times its lumped mass, to `sums`. If the mass is not lumped, keep it. */
static void add_mass(const Compartment *c, long k, double amount, double *sums)
{
    if (c->lumped)
        sums[c->rows[k]] += c->lumped[k] * amount;
    else
        c->amount[c->rows ? c->rows[k] : k] = amount;
}

/* Solve each store's implicit equation, for the u in `point`, at nodes `first` to `end` - 1. */
static void update(const Compartment *c, long first, long end, double gamma, const double *target)
{
    for (Store *s = c->store; s < c->store + c->stores; s++) {
        size_t bytes = (end - first) * sizeof(double);
        if (gamma) {
            s->update(s->numbers, first, end, gamma, c->point, target + s->first, s->held, s->slope);
        } else {
            memcpy(s->held + first, target + s->first + first, bytes);
            memset(s->slope + first, 0, bytes);
        }
    }
}

/* Return how much more node k's updated stores hold than in `state`, and the slope by u. */
static double excess_at(const Compartment *c, long k, const double *state, double *slope)
{
    double excess = 0;
    *slope = 0;
    for (Store *s = c->store; s < c->store + c->stores; s++) {
        excess += s->share * (s->held[k] - state[s->first + k]);
        *slope += s->share * s->slope[k];
    }
    return excess;
}

/* Choose site k's linearisation point by nonlinear Jacobi: solve its own drug balance with its
   neighbours held. At a front the slope changes a thousandfold, so a tangent at u is useless.
   The root is bracketed, since the stores never hold less at a larger u. `supply` scales the rate
   at which transport feeds the site. */
static void relax(const Compartment *c, long k, double gamma, double supply, const double *state,
                  const double *target)
{
    double u = c->point[k], v = u, inertia = c->capacity + supply * gamma * c->coupling[k];
    double slope, excess = excess_at(c, k, state, &slope), low = 0, high = 0;
    for (int i = 0; i < MOST_ITERATIONS && fabs(excess) > NEAR * fabs(v) * (inertia + slope); i++) {
        if (!i) {
            low = fmin(u, u - excess / inertia);
            high = fmax(u, u - excess / inertia);
        }
        v -= excess / (inertia + slope);
        c->point[k] = v = v >= low && v <= high ? v : (low + high) / 2;
        update(c, k, k + 1, gamma, target);
        excess = inertia * (v - u) + excess_at(c, k, state, &slope);
        *(excess > 0 ? &high : &low) = v;
    }
}

/* Write four L1 norms to `sums`: of a store's residual, of the store, of the residual's effect on
   u, and of u. Write the maximum norms of the residual and the store to `largest`. */
static void measure_residual(const Compartment *c, const Store *s, const double *state, double *sums,
                  double *largest)
{
    double off = 0, held = 0, moved = 0, u = 0, most_off = 0, most_held = 0;
    for (long k = 0; k < c->count; k++) {
        double own = fabs(s->held[k] - state[s->first + k]), size = fabs(s->held[k]);
        off += c->volumes[k] * own;
        held += c->volumes[k] * size;
        moved += c->volumes[k] * own / (c->capacity + s->slope[k]);
        u += c->volumes[k] * fabs(c->point[k]);
        most_off = own > most_off ? own : most_off;
        most_held = size > most_held ? size : most_held;
    }
    memcpy(sums, (double[]){off / c->slack, held, moved / c->slack, u}, 4 * sizeof *sums);
    memcpy(largest, (double[]){most_off, most_held}, 2 * sizeof *largest);
}

/* Linearise the stores at the u of `state`. Given `sums`, also measure nonlinear residuals. */
void settle(Compartment *all, int count, double gamma, const double *state, const double *target,
            double *sums, double *largest)
{
    for (Compartment *c = all; c < all + count; c++) {
        int is_bent = c->coupling && gamma;
        for (long k = 0; c->stores && k < c->count; k++)
            c->point[k] = is_bent ? free_at(c, k, state) : 0;
        update(c, 0, c->count, gamma, target);
        for (Store *s = c->store; s < c->store + c->stores; s++) {
            if (s->linear) {
                memcpy(s->kept, s->slope, c->count * sizeof *s->kept);
            } else if (sums) {
                measure_residual(c, s, state, sums, largest);
                sums += 4;
                largest += 2;
            }
        }
    }
}

void relax_all(Compartment *all, int count, double gamma, double supply, const double *state,
               const double *target)
{
    for (Compartment *c = all; c < all + count; c++)
        for (long k = 0; c->coupling && k < c->count; k++)
            relax(c, k, gamma, c->rows ? 1 : supply, state, target);
}

/* Return the largest relative error among pairs (error, size) that lie `stride` entries apart. */
static double worst_of(const double *pairs, int count, int stride)
{
    double most = 0, worst = 0;
    for (int j = 0; j < count; j++)
        most = larger(most, pairs[stride * j + 1]);
    for (const double *p = pairs; p < pairs + stride * count; p += stride)
        worst = larger(worst, p[0] / (p[1] + SIZE_FLOOR * most + 1e-300));
    return worst;
}

/* Return the stores' largest relative residual: in L1, or `nodal` times that at any one node. */
double defect(const double *sums, const double *largest, int stores, double nodal)
{
    double in_norm = larger(worst_of(sums, stores, 4), worst_of(sums + 2, stores, 4));
    return larger(in_norm, nodal * worst_of(largest, stores, 2));
}

/* Adopt the stores' present slopes for the matrix. Add each node's effective capacity, times its
   lumped mass, to `diagonal`. Where the mass is not lumped, write the capacity to `amount`. */
void keep_slopes(Compartment *all, int count, double *diagonal)
{
    for (Compartment *c = all; c < all + count; c++) {
        for (long k = 0; k < c->count; k++) {
            double capacity = c->rows ? c->capacity : 0;
            for (Store *s = c->store; s < c->store + c->stores; s++)
                capacity += s->share * (s->kept[k] = s->slope[k]);
            add_mass(c, k, capacity, diagonal);
        }
    }
}

/* Build the right-hand side: the drug in `base`, less the linearised stores' constant part. */
void fill_right(const Compartment *all, int count, const double *base, double *right)
{
    for (const Compartment *c = all; c < all + count; c++) {
        for (long k = 0; k < c->count; k++) {
            double amount = c->rows ? c->capacity * base[c->rows[k]] : 0;
            for (Store *s = c->store; s < c->store + c->stores; s++)
                amount += s->share * (base[s->first + k] - (s->held[k] - s->kept[k] * c->point[k]));
            add_mass(c, k, amount, right);
        }
    }
}

/* Write the solved u and the linearised stores to `state`, and the ledger's rates to `crossing`. */
void fill_state(const Compartment *all, int count, const double *solution, long size,
                const double *flux, double *state, double *crossing)
{
    double rates[LEDGER_ENTRIES] = {0};
    for (long row = 0; row < size; row++) {
        state[row] = solution[row];
        for (int entry = 0; entry < LEDGER_ENTRIES; entry++)
            rates[entry] += flux[entry * size + row] * solution[row];
    }
    memcpy(crossing, rates, sizeof rates);
    for (const Compartment *c = all; c < all + count; c++)
        for (Store *s = c->store; s < c->store + c->stores; s++)
            for (long k = 0; k < c->count; k++)
                state[s->first + k] =
                    (s->held[k] - s->kept[k] * c->point[k]) + s->kept[k] * free_at(c, k, solution);
}

/* Write each field's L1 norm and, if `amounts` is given, its integral. */
void measure(const Field *fields, int count, const double *state, double *norms, double *amounts)
{
    for (int i = 0; i < count; i++) {
        const Field *f = fields + i;
        double norm = 0, amount = 0;
        for (long k = 0; k < f->count; k++) {
            double part = f->weights[k] * state[f->rows ? f->rows[k] : f->first + k];
            norm += fabs(part);
            amount += part;
        }
        norms[i] = f->factor * norm;
        if (amounts)
            amounts[i] = f->factor * amount;
    }
}

/* See FieldNorms.error_scale. */
void error_scale(const Field *fields, int count, const double *norms, const double *peaks,
                 double *scales)
{
    double load = 0, moved = 0, wall = 0;
    for (int i = 0; i < count; i++) {
        double peak = larger(peaks[i], norms[i]);
        if (fields[i].loaded)
            load = larger(load, peak);
        else
            moved = larger(moved, peak);
        if (fields[i].wall)
            wall = larger(wall, peak);
    }
    for (int i = 0; i < count; i++) {
        double passed = fields[i].wall ? fmin(moved, MOST_PASSED * wall) : moved;
        double related = larger(peaks[i], norms[i]) + passed;
        scales[i] = norms[i] + SIZE_FLOOR * related + LOAD_FLOOR * load + 1e-300;
    }
}

/* See FieldNorms.step_errors. */
void step_errors(const Field *fields, int count, const double *norms, const double *amounts,
                 const double *scales, double *worst)
{
    worst[0] = worst[1] = 0;
    for (int i = 0; i < count; i++) {
        double *own = worst + !fields[i].wall;
        *own = larger(*own, larger(norms[i] / fields[i].slack, fabs(amounts[i])) / scales[i]);
    }
}

/* From backward differences, compute the BDF predictor and the known part of the BDF formula. */
void predict(const double *differences, long length, int order, double *predicted, double *base)
{
    double harmonic = 0, last = 0;
    for (int j = 1; j <= order; j++)
        last += 1.0 / j;
    memcpy(predicted, differences, length * sizeof *predicted);
    memcpy(base, differences, length * sizeof *base);
    for (int j = 1; j <= order; j++) {
        double weight = 1 - (harmonic += 1.0 / j) / last;
        for (long i = 0; i < length; i++) {
            predicted[i] += differences[j * length + i];
            base[i] += weight * differences[j * length + i];
        }
    }
}

/* Advance the backward differences by one step, to the predicted state plus its correction. */
void take_step(double *differences, long length, int order, const double *correction)
{
    double *newest = differences + (order + 1) * length;
    for (long i = 0; i < length; i++) {
        newest[length + i] = correction[i] - newest[i];
        newest[i] = correction[i];
    }
    for (int j = order; j >= 0; j--)
        for (long i = 0; i < length; i++)
            differences[j * length + i] += differences[(j + 1) * length + i];
}

/* Write to `parts` the weighted inner products of row `count` of `basis` with each earlier row. */
void project(const double *basis, int count, long length, const double *weights, double *parts)
{
    const double *vector = basis + count * length;
    memset(parts, 0, count * sizeof *parts);
    for (long start = 0; start < length; start += BLOCK) {
        long size = length - start < BLOCK ? length - start : BLOCK;
        double weighted[BLOCK];
        for (long i = 0; i < size; i++)
            weighted[i] = weights[start + i] * vector[start + i];
        for (int j = 0; j < count; j++)
            parts[j] += dot(basis + j * length + start, weighted, size);
    }
}

/* Gram-Schmidt: subtract `parts` times the earlier rows from row `count` of `basis`, and add
   `parts` to `sums`. Return the squared norm of the remainder. */
double deflate(double *basis, int count, long length, const double *weights, const double *parts,
               double *sums)
{
    double *restrict vector = basis + count * length, squared = 0;
    for (long start = 0; start < length; start += BLOCK) {
        long end = length - start < BLOCK ? length : start + BLOCK;
        for (int j = 0; j < count; j++)
            for (long i = start; i < end; i++)
                vector[i] -= parts[j] * basis[j * length + i];
        for (long i = start; i < end; i++)
            squared += weights[i] * vector[i] * vector[i];
    }
    for (int j = 0; j < count; j++)
        sums[j] += parts[j];
    return squared;
}
