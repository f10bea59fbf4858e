/* The interface of kernels.c. cffi reads this too, so it has no preprocessor lines. */

/* A reaction's implicit update of a range of sites. It writes `held` and d held / d free. */
typedef void (*Update)(const double **numbers, long first, long end, double step,
                       const double *free, const double *target, double *held, double *slope);

typedef struct {
    Update update;
    const double **numbers;
    long first; /* the index of the store's first entry in a state */
    double share;
    int linear;
    double *held, *slope; /* the store's value and its derivative by u, at `point` */
    double *kept;         /* the slope that the factorised matrix holds */
} Store;

typedef struct {
    long count;
    const long *rows;       /* each site's row of u; NULL if the sites are quadrature points */
    const double *sampled;  /* u at the quadrature points, if those are the sites */
    double capacity, slack;
    const double *volumes;
    const double *lumped;   /* NULL if the region's mass matrix is not diagonal */
    const double *coupling; /* the stiffness diagonal per volume; NULL if all stores are linear */
    double *point;          /* the u about which the stores are linearised */
    double *amount;         /* the vector that a mass matrix multiplies, unless it is diagonal */
    int stores;
    Store *store;
} Compartment;

void settle(Compartment *all, int count, double gamma, const double *state, const double *target,
            double *sums, double *largest);
void relax_all(Compartment *all, int count, double gamma, double supply, const double *state,
               const double *target);
double defect(const double *sums, const double *largest, int stores, double nodal);
void keep_slopes(Compartment *all, int count, double *diagonal);
void fill_right(const Compartment *all, int count, const double *base, double *right);
void fill_state(const Compartment *all, int count, const double *solution, long size,
                const double *flux, double *state, double *crossing);

typedef struct {
    long count, first;
    const long *rows; /* NULL if the field's entries are consecutive from `first` */
    const double *weights;
    double factor, slack;
    int loaded, wall;
} Field;

void measure(const Field *fields, int count, const double *state, double *norms, double *amounts);
void error_scale(const Field *fields, int count, const double *norms, const double *peaks,
                 double *scales);
void step_errors(const Field *fields, int count, const double *norms, const double *amounts,
                 const double *scales, double *worst);

void predict(const double *differences, long length, int order, double *predicted, double *base);
void take_step(double *differences, long length, int order, const double *correction);

void project(const double *basis, int count, long length, const double *weights, double *parts);
double deflate(double *basis, int count, long length, const double *weights, const double *parts,
               double *sums);
