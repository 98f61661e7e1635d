/* A column's name raises a suspicion, and its values settle it: samples have about the same size
 * and spread, and rise and fall together. So samples may have any names, as long as they behave. */
#include "io/text/guard.h"

#include "numerics/order.h"

#include <math.h>

/* The evidence is a few rows from all over the table. */
enum { MOST_CELLS = 100000, MOST_ROWS = 1000, FEWEST_ROWS = 32, FEWEST_TO_JUDGE = 8, ROUNDS = 3 };

typedef struct {
    const double *values; /* of the rows that are looked at */
    vs_name_kind name;
    int observed;
    bool whole, rising, falling;
    double lowest, highest;
    double level, spread; /* the mean and SD of log |value|, without zeros */
    double agreement;     /* the correlation of that with its mean in the other trusted columns */
} column;

/* The median over the trusted columns. */
typedef struct {
    int count;
    double level, spread, agreement, highest, whole;
} typical_column;

typedef struct {
    const vs_number_table *table;
    int rows;
    column *columns;
    const char **reasons;
    bool *trusted;
    double *logs; /* like the values: a column after another */
    double *spare;
    typical_column typical;
} evidence;

static void describe(column *c, const double *values, double *logs, int rows) {
    *c = (column){values, c->name, 0, true, true, true, INFINITY, -INFINITY};
    double count = 0, squares = 0;
    for (int i = 0; i < rows; i++) {
        logs[i] = values[i] == 0 ? NAN : log(fabs(values[i]));
        if (isnan(values[i]))
            continue;
        c->observed++;
        c->whole &= values[i] == floor(values[i]);
        c->rising &= values[i] >= c->highest;
        c->falling &= values[i] <= c->lowest;
        c->lowest = fmin(c->lowest, values[i]);
        c->highest = fmax(c->highest, values[i]);
        if (isnan(logs[i]))
            continue;
        const double step = logs[i] - c->level;
        c->level += step / ++count;
        squares += step * (logs[i] - c->level);
    }
    c->spread = sqrt(squares / fmax(count - 1, 1));
}

static vs_status gather(evidence *e, bool by_name) {
    const vs_number_table *t = e->table;
    vs_arena *scratch = &t->context->scratch;
    const int rows = e->rows =
        (int)VS_MIN(t->rows, VS_CLAMP(MOST_CELLS / t->width, FEWEST_ROWS, MOST_ROWS));
    double *values = VS_NEW(scratch, double, (int64_t)rows * t->width);
    e->logs = VS_NEW(scratch, double, (int64_t)rows * t->width);
    e->spare = VS_NEW(scratch, double, VS_MAX(t->width, 2 * rows));
    e->columns = VS_NEW(scratch, column, t->width);
    e->trusted = VS_NEW(scratch, bool, t->width);
    VS_TRY(vs_check_memory(t->context, NULL));
    for (int64_t i = 0; i < rows; i++) {
        VS_TRY(vs_read_number_row(t, i * t->rows / rows, e->spare));
        for (int64_t j = 0; j < t->width; j++)
            values[j * rows + i] = e->spare[j];
    }
    for (int64_t j = 0; j < t->width; j++) {
        e->columns[j].name = by_name ? vs_kind_of_name(vs_string(t->names, j)) : VS_ANY_NAME;
        describe(&e->columns[j], values + j * rows, e->logs + j * rows, rows);
    }
    return VARSTAB_OK;
}

/* Trust goes to the columns with the least suspect kind of name that two or more have. */
static void choose_trusted(evidence *e) {
    int count = 0;
    for (vs_name_kind kind = VS_ANY_NAME; kind < VS_PROPERTY_NAME && count < 2; kind++)
        for (int j = count = 0; j < e->table->width; j++) {
            const column *c = &e->columns[j];
            count += e->trusted[j] = c->name <= kind && !e->reasons[j] && c->highest > c->lowest;
        }
}

static void correlate(evidence *e) {
    double *sums = e->spare, *counts = sums + e->rows;
    vs_fill(sums, 2 * (int64_t)e->rows, 0);
    for (int64_t j = 0; j < e->table->width; j++)
        for (int i = 0; e->trusted[j] && i < e->rows; i++)
            if (!isnan(e->logs[j * e->rows + i])) {
                sums[i] += e->logs[j * e->rows + i] - e->columns[j].level;
                counts[i]++;
            }
    for (int64_t j = 0; j < e->table->width; j++) {
        double xx = 0, xy = 0, yy = 0;
        for (int i = 0; i < e->rows; i++) {
            const double x = e->logs[j * e->rows + i] - e->columns[j].level,
                         others = counts[i] - e->trusted[j];
            if (isnan(x) || others < 1)
                continue;
            const double y = (sums[i] - (e->trusted[j] ? x : 0)) / others;
            xx += x * x, xy += x * y, yy += y * y;
        }
        e->columns[j].agreement = xx * yy > 0 ? xy / sqrt(xx * yy) : 0;
    }
}

static typical_column find_typical(evidence *e) {
    choose_trusted(e);
    correlate(e);
    double medians[5];
    int count = 0;
    for (int k = 0; k < VS_LENGTH(medians); k++) {
        for (int j = count = 0; j < e->table->width; j++) {
            const column *c = &e->columns[j];
            if (e->trusted[j])
                e->spare[count++] =
                    (double[]){c->level, c->spread, c->agreement, c->highest, c->whole}[k];
        }
        /* The size is that of a large column, since there may be as many small ones as samples. */
        medians[k] = vs_local_quantile(e->spare, count, k == 3 ? 0.75 : 0.5);
    }
    return (typical_column){count, medians[0], medians[1], medians[2], medians[3], medians[4]};
}

/* Whatever its name. A blank is small too, and a matrix may be sorted by a sample, so each of these
 * asks for more. */
static const char *judge_values(const evidence *e, const column *c, const typical_column *typical) {
    enum { MOST_COUNTED = 30, FAR_SMALLER = 100 };
    const int64_t last_row = (e->rows - 1) * e->table->rows / e->rows;
    if (c->observed < FEWEST_TO_JUDGE || c->highest == c->lowest || typical->count < 2)
        return NULL;
    if (c->whole && c->rising && c->highest - c->lowest == (double)last_row && c->lowest <= 1 &&
        typical->whole < 1)
        return "numbers the rows";
    if ((c->rising || c->falling) && c->observed >= FEWEST_ROWS && typical->agreement > 0.6 &&
        fabs(c->agreement) < 0.3 && c->spread > 0)
        return "is sorted, and does not follow the samples";
    if (c->lowest >= 0 && c->highest <= 1 && typical->highest > 10 * FAR_SMALLER &&
        c->agreement < typical->agreement - 0.3)
        return "lies between 0 and 1, as p-values do";
    if (c->whole && c->highest <= VS_MAX(MOST_COUNTED, e->table->width) &&
        c->lowest >= -MOST_COUNTED &&
        typical->highest > (typical->whole < 1 ? 1 : 10) * FAR_SMALLER * fabs(c->highest))
        return "holds small whole numbers, as counts and charges do";
    return NULL;
}

/* Samples differ in size by far less than this. Summaries agree with them, so only size tells. */
static bool is_like_a_sample(const column *c, const typical_column *typical) {
    const double leeway = log(c->name == VS_SUMMARY_NAME ? 3 : 10);
    return fabs(c->level - typical->level) <= fmin(leeway, 3 * typical->spread) &&
           c->spread <= 2 * typical->spread && 2 * c->spread >= typical->spread &&
           c->agreement >= typical->agreement - 0.3;
}

/* Of a row's values in the trusted columns but `own`: the sum, mean, highest, lowest and median. */
static int summarize_row(const evidence *e, int row, int own, double summaries[5]) {
    int count = 0;
    double sum = 0;
    for (int j = 0; j < e->table->width; j++)
        if (e->trusted[j] && j != own && !isnan(e->columns[j].values[row]))
            sum += e->spare[count++] = e->columns[j].values[row];
    const bool named = e->columns[own].name == VS_SUMMARY_NAME;
    summaries[0] = sum;
    summaries[1] = sum / count;
    for (int k = 2; k < 5; k++)
        summaries[k] =
            named ? vs_local_quantile(e->spare, count, (double[]){1, 0, 0.5}[k - 2]) : NAN;
    return count;
}

static const char *judge_summary(const evidence *e, int own) {
    static const char *const reasons[] = {
        "is the total of the others", "is the mean of the others", "is the highest of the others",
        "is the lowest of the others", "is the median of the others"};
    unsigned possible = (1U << VS_LENGTH(reasons)) - 1;
    int agreeing = 0;
    for (int i = 0; i < e->rows && possible; i++) {
        double summaries[VS_LENGTH(reasons)];
        const double value = e->columns[own].values[i];
        if (isnan(value) || value == 0 || summarize_row(e, i, own, summaries) < 2)
            continue;
        /* Samples on a log scale are all within a few percent of their mean, and may be copies. */
        double gap = 0;
        for (int j = 0; j < e->table->width; j++)
            gap = e->trusted[j] ? fmax(gap, fabs(e->columns[j].values[i] - value)) : gap;
        for (int k = 0; k < VS_LENGTH(reasons); k++)
            if (!(fabs(value - summaries[k]) <=
                  1e-3 * fabs(value) + (e->columns[own].whole ? 0.5 : 0.005)))
                possible &= ~(1U << k);
        agreeing += gap > 1e-2 * fabs(value) + 0.05;
    }
    /* Without a name, made-up data such as 1, 2, 3 must not count. */
    const bool enough = e->columns[own].name == VS_SUMMARY_NAME
                            ? agreeing > 2
                            : agreeing >= FEWEST_TO_JUDGE && e->columns[own].agreement < 1 - 1e-4;
    return possible && enough ? reasons[__builtin_ctz(possible)] : NULL;
}

/* Whether a column is a weighted sum of the trusted ones, as the mean of a group is. Gram-Schmidt
 * on the complete rows, each divided by the column's own value. */
static bool is_combination(const evidence *e, int own) {
    const int rows = e->rows, width = e->table->width;
    double *basis = 3 * e->typical.count > rows ? NULL
                                                : VS_NEW(&e->table->context->scratch, double,
                                                         (int64_t)rows *(e->typical.count + 1));
    if (!basis)
        return false;
    int used = 0, count = 0;
    for (int i = 0; i < rows; i++) {
        bool complete = fabs(e->columns[own].values[i]) > 0;
        count = 0;
        for (int j = 0; j < width; j++)
            if (e->trusted[j] && j != own) {
                complete &= !isnan(e->columns[j].values[i]);
                basis[(int64_t)rows * count++ + used] =
                    e->columns[j].values[i] / e->columns[own].values[i];
            }
        basis[(int64_t)rows * count + used] = 1;
        used += complete;
    }
    for (int64_t j = 0; j <= count; j++)
        for (int64_t k = 0; k < j; k++) {
            const double *earlier = basis + k * rows, length = vs_dot(earlier, earlier, used);
            const double share = length > 0 ? vs_dot(earlier, basis + j * rows, used) / length : 0;
            for (int i = 0; i < used; i++)
                basis[j * rows + i] -= share * earlier[i];
        }
    const double *rest = basis + (int64_t)rows * count;
    const bool found = used >= 2 * count + 2 &&
                       vs_dot(rest, rest, used) < used * 1e-6 * fmin(e->columns[own].spread, 1) *
                                                      fmin(e->columns[own].spread, 1);
    vs_free(&e->table->context->scratch, basis);
    return found;
}

static const char *judge_name(const evidence *e, int own, const typical_column *typical) {
    const column *c = &e->columns[own];
    const bool judged =
        typical->count > 1 && c->observed >= FEWEST_TO_JUDGE && c->highest > c->lowest;
    if (c->name == VS_PROPERTY_NAME)
        return typical->count &&
                       !(judged && typical->agreement > 0.6 && is_like_a_sample(c, typical))
                   ? "is no intensity, by its name"
                   : NULL;
    if (c->name == VS_ANY_NAME || !judged || e->trusted[own])
        return NULL;
    if (!is_like_a_sample(c, typical))
        return "is no intensity, by its name and its values";
    return c->name == VS_SUMMARY_NAME && is_combination(e, own)
               ? "is a total or mean of other columns"
               : NULL;
}

/* What is left of a table of many properties must look like samples. */
static vs_status check_rest(evidence *e) {
    enum { MANY = 4 };
    const vs_number_table *t = e->table;
    vs_strings rest = vs_strings_in(&t->context->scratch);
    for (int j = 0; j < t->width; j++)
        if (!e->reasons[j])
            vs_strings_add(&rest, vs_string(t->names, j));
    const int64_t count = vs_strings_count(&rest);
    const typical_column typical = find_typical(e);
    if (t->width - count < VS_MAX(count, MANY) || typical.agreement > 0.5 ||
        e->rows < FEWEST_TO_JUDGE)
        return VARSTAB_OK;
    return VS_FAIL(t->context,
                   "%s: most columns of numbers are no intensities, and the others (%s) do not "
                   "look like samples; name the samples' columns with --columns, or if each row "
                   "has one value, use --long FEATURE,SAMPLE,VALUE",
                   t->path, vs_strings_summary(&t->context->scratch, &rest, 8));
}

vs_status vs_judge_columns(const vs_number_table *table, bool by_name, const char **reasons) {
    evidence e = {table, .reasons = reasons};
    if (table->width < 2)
        return VARSTAB_OK;
    VS_TRY(gather(&e, by_name));
    /* Each column that is left makes the rest a better measure. */
    for (int round = 0, left = 1; round < ROUNDS; round++) {
        if (left)
            e.typical = find_typical(&e);
        for (int j = left = 0; j < table->width; j++)
            if (!reasons[j]) {
                reasons[j] = round + 1 < ROUNDS ? judge_values(&e, &e.columns[j], &e.typical)
                                                : judge_name(&e, j, &e.typical);
                left += reasons[j] != NULL;
            }
    }
    /* A summary is one of all the samples, also of those with odd names. One without a name stands
     * at an end. */
    for (int j = 0; j < table->width; j++)
        e.trusted[j] = !reasons[j] && e.columns[j].name != VS_SUMMARY_NAME;
    for (int j = table->width - 1, tried = 0; j >= 0; j--) {
        if (reasons[j] || (e.columns[j].name == VS_SUMMARY_NAME ? tried++ > MOST_ROWS
                                                                : j > 1 && j < table->width - 2))
            continue;
        reasons[j] = judge_summary(&e, j);
        e.trusted[j] &= !reasons[j];
    }
    if (!by_name)
        return VARSTAB_OK;
    VS_TRY(vs_check_one_quantity(table, reasons));
    return check_rest(&e);
}
