/* Each command as calls of the library. */
#include "cli.h"

#include <limits.h>

static varstab_status read_input(varstab_context *context, const request *asked, bool as_table,
                                 products *made) {
    return as_table ? varstab_read_table(context, asked->files[0], &made->data)
                    : varstab_read_matrix(context, asked->file_count, asked->files, &made->data);
}

/* normalize goes on without a failed sample, so it need not take an empty one for an annotation. */
static varstab_status expect_empty_samples(varstab_context *context, const request *asked) {
    return setting(asked, "empty-samples") ? VARSTAB_OK
                                           : varstab_set(context, "empty-samples", "true");
}

/* A fit's columns of strata and controls may stand in the input too, and must not be read as
 * samples. */
static varstab_status read_fit(varstab_context *context, const request *asked, const char *path,
                               products *made) {
    varstab_status status = varstab_read_fit(context, path, &made->fit);
    if (!status && !setting(asked, "strata"))
        status = varstab_set(context, "strata", varstab_result_text(made->fit, "options.strata"));
    if (!status && !setting(asked, "controls"))
        status =
            varstab_set(context, "controls", varstab_result_text(made->fit, "options.controls"));
    if (!status && varstab_result_length(made->fit, "each_column") > 0)
        status = varstab_set(context, "each-column", "true");
    if (!status && varstab_result_text(made->fit, "options.empty-samples"))
        status = expect_empty_samples(context, asked);
    return status;
}

static varstab_status read_to_calibrate(varstab_context *context, const request *asked,
                                        products *made) {
    const char *reference = setting(asked, "reference");
    varstab_status status = reference ? read_fit(context, asked, reference, made) : VARSTAB_OK;
    return status ? status : read_input(context, asked, false, made);
}

static varstab_status run_normalize(varstab_context *context, const request *asked,
                                    products *made) {
    varstab_status status = expect_empty_samples(context, asked);
    if (!status)
        status = read_to_calibrate(context, asked, made);
    return status ? status : varstab_normalize(made->data, &made->result);
}

static varstab_status run_test(varstab_context *context, const request *asked, products *made) {
    varstab_status status = read_input(context, asked, false, made);
    return status ? status : varstab_test(made->data, &made->result);
}

static varstab_status run_vsn(varstab_context *context, const request *asked, products *made) {
    varstab_status status = read_to_calibrate(context, asked, made);
    return status ? status : varstab_vsn(made->data, &made->result);
}

static varstab_status run_glog(varstab_context *context, const request *asked, products *made) {
    varstab_status status = read_input(context, asked, setting(asked, "formula"), made);
    return status ? status : varstab_glog(made->data, &made->result);
}

static varstab_status run_boxcox(varstab_context *context, const request *asked, products *made) {
    varstab_status status = read_input(context, asked, setting(asked, "formula"), made);
    return status ? status : varstab_boxcox(made->data, &made->result);
}

static varstab_status run_yeojohnson(varstab_context *context, const request *asked,
                                     products *made) {
    varstab_status status = read_input(context, asked, setting(asked, "formula"), made);
    return status ? status : varstab_yeojohnson(made->data, &made->result);
}

static varstab_status run_varfun(varstab_context *context, const request *asked, products *made) {
    varstab_status status =
        read_input(context, asked, setting(asked, "variance") || setting(asked, "sd"), made);
    return status ? status : varstab_varfun(made->data, &made->result);
}

/* The fit of a formula applies to the response in a table, unless columns are chosen. */
static varstab_status run_apply(varstab_context *context, const request *asked, products *made) {
    request rest = *asked;
    rest.files++;
    rest.file_count--;
    varstab_status status = read_fit(context, asked, asked->files[0], made);
    if (!status)
        status = read_input(context, &rest,
                            varstab_result_text(made->fit, "response") && rest.file_count == 1 &&
                                !setting(asked, "columns"),
                            made);
    return status ? status : varstab_apply(made->fit, made->data, &made->result);
}

static varstab_status run_convert(varstab_context *context, const request *asked, products *made) {
    varstab_status status = read_input(context, asked, setting(asked, "table"), made);
    return status ? status : varstab_describe(made->data, &made->result);
}

static varstab_status run_simulate(varstab_context *context, const request *asked, products *made) {
    (void)asked;
    varstab_status status = varstab_simulate(context, &made->data);
    return status ? status : varstab_describe(made->data, &made->result);
}

static varstab_status run_info(varstab_context *context, const request *asked, products *made) {
    return varstab_inspect(context, asked->files[0], &made->result);
}

const command commands[] = {
    {"normalize", "IN... -o OUT", "calibrate samples and make their noise even; start here",
     "raw.tsv -o normalized.tsv --report report.html", 1, INT_MAX, true, run_normalize,
     summarize_normalize},
    {"test", "IN... -o OUT", "find the features that change between samples",
     "normalized.h5 --contrast group,treated,control -o changes.tsv", 1, INT_MAX, true, run_test,
     summarize_test},
    {"vsn", "IN... -o OUT", "fit the vsn model of Huber and others",
     "raw.tsv -o normalized.tsv --report report.html", 1, INT_MAX, true, run_vsn, summarize_vsn},
    {"glog", "IN... [-o OUT]", "estimate the generalized log together with a linear model",
     "raw.tsv --samples sheet.tsv --design '~ dose' --alpha estimate", 1, INT_MAX, false, run_glog,
     summarize_transform},
    {"boxcox", "IN... [-o OUT]", "estimate the Box-Cox power together with a linear model",
     "poisons.tsv --formula 'time ~ factor(poison) + treat'", 1, INT_MAX, false, run_boxcox,
     summarize_transform},
    {"yeojohnson", "IN... [-o OUT]", "estimate a power for values of either sign",
     "table.tsv --each-column --standardize -o scaled.tsv", 1, INT_MAX, false, run_yeojohnson,
     summarize_transform},
    {"varfun", "IN [-o OUT]", "smooth a variance function",
     "table.tsv --x position --variance s2 --df 3 -o smooth.tsv", 1, 1, false, run_varfun,
     summarize_varfun},
    {"apply", "FIT IN... -o OUT", "apply or undo a saved transformation",
     "fit.h5 normalized.tsv -o raw-again.tsv --inverse", 2, INT_MAX, true, run_apply,
     summarize_data},
    {"convert", "IN... -o OUT", "change format; join files", "site1.tsv site2.h5ad -o all.h5", 1,
     INT_MAX, true, run_convert, summarize_data},
    {"simulate", "-o OUT", "make data from the error model, with the truth stored beside it",
     "--features 20000 --samples 100 -o simulated.h5", 0, 0, true, run_simulate, summarize_data},
    {"info", "FILE", "say what a file holds and how it would be read", "proteinGroups.txt", 1, 1,
     false, run_info, summarize_data},
    {0}};
