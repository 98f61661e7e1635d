#include "varfun/summary.h"

#include "core/record.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

enum { CURVE_POINTS = 200, MOST_PLOTTED = 48, PLOTTED_ROWS = 12000, MOST_WARNINGS = 10 };

static const char *trouble_of(vs_context *context, const vs_curve *curve) {
    switch (curve->state) {
    case VS_CURVE_TOO_SMALL:
        return vs_format(&context->scratch,
                         "too small: it has %lld usable row%s at %lld distinct x, and needs %.0f",
                         (long long)curve->rows, vs_plural(curve->rows), (long long)curve->knots,
                         vs_number(context, VS_OPTION_ORDER) + 3);
    case VS_CURVE_ALL_ZERO:
        return "without information: every variance is 0";
    case VS_CURVE_STUCK:
        return strstr(vs_text(context, VS_OPTION_METHOD), "indirect")
                   ? "one on which the indirect method did not converge; the direct ones, gml and "
                     "ubr, do"
                   : "one on which the fit did not converge; try another --method, or fix --lambda";
    case VS_CURVE_NO_MEMORY:
        return "too large for the memory";
    default:
        return NULL;
    }
}

static void add_columns(vs_result *result, const vs_variance_rows *rows, const vs_curve *curves,
                        int count, const vs_fitted_row *fitted) {
    static const char *const names[] = {"log_variance", "se",    "fitted_variance",
                                        "lower",        "upper", "t"};
    const double z = gsl_cdf_ugaussian_Pinv(0.5 + vs_number(result->context, VS_OPTION_LEVEL) / 2);
    const int width = VS_LENGTH(names) - !rows->mean;
    vs_column *columns[VS_LENGTH(names)] = {0};
    for (int k = 0; k < width; k++)
        columns[k] = vs_table_put_numbers(&result->table, names[k]);
    for (int g = 0; g < count && !result->arena.refused; fitted += curves[g++].rows)
        for (int64_t i = 0; curves[g].state == VS_CURVE_FITTED && i < curves[g].rows; i++) {
            const vs_fitted_row *own = &fitted[i];
            const double variance = exp(own->log_variance), band = exp(z * own->se);
            const double values[] = {
                own->log_variance,
                own->se,
                variance,
                variance / band,
                variance * band,
                rows->mean ? rows->mean[own->row] / sqrt(variance / rows->count[own->row]) : NAN};
            for (int k = 0; k < width; k++)
                vs_numbers(columns[k])[own->row] = values[k];
        }
}

static void append(json_t *plot, const char *key, double value) {
    json_array_append_new(vs_list_at(plot, key), vs_json_number(value));
}

/* Points at even steps of x and at even steps through the rows, so that neither sparse nor crowded
 * stretches are missed. */
static void plot_curve(const vs_variance_rows *rows, const vs_curve *curve,
                       const vs_fitted_row *fitted, json_t *plot) {
    const double step =
        (rows->x[fitted[curve->rows - 1].row] - rows->x[fitted[0].row]) / CURVE_POINTS;
    for (int64_t i = 0, last = 0; i < curve->rows; i++) {
        const double moved = rows->x[fitted[i].row] - rows->x[fitted[last].row];
        if (i && i + 1 < curve->rows && moved < step &&
            (moved == 0 || i - last < curve->rows / CURVE_POINTS))
            continue;
        last = i;
        append(plot, "x", rows->x[fitted[i].row]);
        append(plot, "log_variance", fitted[i].log_variance);
        append(plot, "se", fitted[i].se);
    }
    for (int i = 0; i < curve->candidates; i++) {
        append(plot, "scan_lambda", exp(curve->scan[i].x));
        append(plot, "scan_criterion", curve->scan[i].value);
    }
    vs_put_number(plot, "lambda", curve->lambda);
    vs_put_number(plot, "edf", curve->edf);
}

static void plot_rows(const vs_variance_rows *rows, const vs_curve *curve,
                      const vs_fitted_row *fitted, int64_t most, json_t *plot) {
    for (int64_t i = 0; i < curve->rows; i += vs_ceiling_divide(curve->rows, most)) {
        append(plot, "x", rows->x[fitted[i].row]);
        append(plot, "variance", rows->variance[fitted[i].row]);
    }
    vs_put_count(plot, "rows", curve->rows);
}

static void add_plots(vs_result *result, const vs_variance_rows *rows, const vs_curve *curves,
                      int count, const vs_fitted_row *fitted) {
    const bool report = vs_given(result->context, VS_OPTION_REPORT),
               saved = vs_given(result->context, VS_OPTION_SAVE_FIT);
    for (int g = 0, shown = 0; g < count; fitted += curves[g++].rows) {
        if (curves[g].state != VS_CURVE_FITTED || !(saved || (report && shown < MOST_PLOTTED)))
            continue;
        json_t *plot = vs_add_item(result->plots, "curves");
        vs_put_text(plot, "name", vs_string(&rows->groups.levels, g));
        plot_curve(rows, &curves[g], fitted, plot);
        if (report && shown++ < MOST_PLOTTED)
            plot_rows(rows, &curves[g], fitted, PLOTTED_ROWS / VS_CLAMP(count, 4, MOST_PLOTTED),
                      vs_add_item(result->plots, "points"));
    }
}

/* Of variance / fitted: 1 if the curve leaves only the scatter that the degrees of freedom imply.
 */
static double dispersion(const vs_variance_rows *rows, const vs_curve *curves, int count,
                         const vs_fitted_row *fitted) {
    double squares = 0, degrees = 0;
    for (int g = 0; g < count; fitted += curves[g++].rows) {
        if (curves[g].state != VS_CURVE_FITTED)
            continue;
        degrees += (double)curves[g].rows - curves[g].edf;
        for (int64_t i = 0; i < curves[g].rows; i++) {
            const int64_t row = fitted[i].row;
            const double excess =
                (rows->variance[row] > 0 ? rows->variance[row] * exp(-fitted[i].log_variance) : 0) -
                1;
            squares += rows->df[row] / 2 * excess * excess;
        }
    }
    return squares / degrees;
}

static void record_group(vs_context *context, const vs_curve *curve, json_t *entry) {
    const bool fitted = curve->state == VS_CURVE_FITTED;
    vs_put_number(entry, "lambda", fitted ? curve->lambda : NAN);
    vs_put_number(entry, "edf", curve->edf);
    vs_put_count(entry, "n", curve->rows);
    vs_put_flag(entry, "converged", fitted);
    if (!fitted)
        vs_put_text(entry, "problem", trouble_of(context, curve));
}

static void warn(vs_context *context, const vs_variance_rows *rows, const vs_curve *curves,
                 int count) {
    int warnings = 0;
    int64_t zeros = 0;
    for (int g = 0; g < count; g++) {
        const char *trouble = trouble_of(context, &curves[g]);
        const char *name = rows->groups.codes ? vs_format(&context->scratch, "the group '%s'",
                                                          vs_string(&rows->groups.levels, g))
                                              : "the table";
        zeros += curves[g].zeros_raised ? curves[g].zeros : 0;
        if ((!trouble && !curves[g].rough) || warnings++ >= MOST_WARNINGS)
            continue;
        if (trouble)
            vs_tell(context, VARSTAB_WARNING, "%s has no curve, because it is %s", name, trouble);
        else
            vs_tell(context, VARSTAB_WARNING,
                    "for %s the criterion falls all the way to interpolation; try another "
                    "--method, or fix --lambda",
                    name);
    }
    if (warnings > MOST_WARNINGS)
        vs_tell(context, VARSTAB_WARNING, "%d more groups have such trouble; --json lists them",
                warnings - MOST_WARNINGS);
    if (zeros)
        vs_tell(context, VARSTAB_WARNING, "%s, so %lld count as half the smallest other",
                vs_choice(context, VS_OPTION_METHOD) >= VS_INDIRECT_UBR
                    ? "this method cannot take a variance of 0"
                    : "variances of 0 draw the curve down without bound",
                (long long)zeros);
}

vs_status vs_summarize_curves(vs_result *result, const vs_variance_rows *rows,
                              const vs_curve *curves, int count, const vs_fitted_row *fitted) {
    vs_context *context = result->context;
    json_t *record = result->record;
    int64_t used = 0, usable = 0;
    const vs_curve *worst = curves;
    for (int g = 0; g < count; g++) {
        usable += curves[g].rows;
        used += curves[g].state == VS_CURVE_FITTED ? curves[g].rows : 0;
        worst = curves[g].state > worst->state ? &curves[g] : worst;
    }
    if (!used || worst->state == VS_CURVE_NO_MEMORY) {
        vs_set_error(context, "%s: %s is %s", result->origin,
                     count > 1 ? "no group could be fitted; one" : "this set of variances",
                     trouble_of(context, worst));
        return worst->state == VS_CURVE_STUCK ? VARSTAB_NOT_CONVERGED : VARSTAB_FAILED;
    }
    record_group(context,
                 rows->groups.codes ? &(vs_curve){.rows = used, .lambda = NAN, .edf = NAN} : curves,
                 record);
    vs_put_flag(record, "converged", worst->state != VS_CURVE_STUCK);
    for (int g = 0; rows->groups.codes && g < count; g++) {
        json_t *entry = vs_add_item(record, "groups");
        vs_put_text(entry, "name", vs_string(&rows->groups.levels, g));
        record_group(context, &curves[g], entry);
    }
    vs_put_text(record, "selection",
                vs_given(context, VS_OPTION_LAMBDA) ? "a fixed lambda"
                                                    : vs_text(context, VS_OPTION_METHOD));
    vs_put_text(record, "x", rows->x_name);
    vs_put_count(record, "order", (int64_t)vs_number(context, VS_OPTION_ORDER));
    vs_put_number(record, "level", vs_number(context, VS_OPTION_LEVEL));
    vs_put_count(record, "rows_used", used);
    vs_put_count(record, "rows_left_out", result->table.rows - used);
    vs_put_number(vs_object_at(record, "diagnostics"), "dispersion",
                  dispersion(rows, curves, count, fitted));
    if (usable < result->table.rows)
        vs_tell(context, VARSTAB_NOTE,
                "%lld of %lld rows stay out of the fit: they lack x or a variance%s, or have fewer "
                "than two replicates",
                (long long)(result->table.rows - usable), (long long)result->table.rows,
                rows->groups.codes ? " or a group" : "");
    warn(context, rows, curves, count);
    add_columns(result, rows, curves, count, fitted);
    add_plots(result, rows, curves, count, fitted);
    return VARSTAB_OK;
}
