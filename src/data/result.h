/* What the public handles hold. */
#ifndef VS_DATA_RESULT_H
#define VS_DATA_RESULT_H

#include "data/view.h"

struct varstab_data {
    vs_context *context;
    vs_arena arena;
    json_t *record;     /* how it was read or made; merged into every result's record */
    const char *origin; /* for messages */
    double read_seconds;
    int64_t read_sends; /* of all ranks */

    bool is_matrix;
    vs_matrix matrix;
    bool text_samples_in_rows; /* the orientation that text output keeps */
    int own_annotations;       /* columns along the text's rows that come from no sheet */
    const char *anndata_path;  /* an input whose other contents an HDF5 result keeps, or NULL */
    bool whole_features, whole_samples; /* so that its varm and obsm still apply */

    const json_t *transformation; /* that normalize has stored with the values, or NULL */

    vs_table table; /* the columns are on rank 0 only */

    int64_t given_rows; /* this rank's, if the caller supplied the data; else -1 */
};

struct varstab_result {
    vs_context *context;
    vs_arena arena;
    json_t *record; /* on every rank */
    json_t *plots;  /* the report's numbers, on rank 0; empty unless a report was asked for */
    const char *origin;
    varstab_data *data;     /* NULL for a fit that was read from a file */
    varstab_data *own_data; /* the same, if it goes when the result does */
    char *json;

    /* A matrix result. `fill` is NULL where there is none. */
    vs_view values, residuals;
    /* On rank 0: the IDs, then what the fit says of each feature. It goes to HDF5 only. */
    vs_table features;

    /* A table result, on rank 0: the input's columns, then the new ones. */
    bool is_table;
    vs_table table, residual_table;
    /* Local. Adds the columns that are computed only once the table is wanted, or NULL. */
    vs_status (*complete_table)(varstab_result *result);
};

typedef varstab_data vs_data;
typedef varstab_result vs_result;

/* Marks the samples of a result of normalize that took no part in its fit, if there are any. */
#define VS_STRAY_COLUMN "normalize_stray"

/* The samples of a result from which normalize has removed batches have these columns. The key
 * tells batches of one name apart, once results have been joined. */
#define VS_BATCH_KEY_COLUMN "normalize_batch_key"
#define VS_BATCH_COLUMN "normalize_batch"
#define VS_BRIDGE_COLUMN "normalize_bridge"

/* Local. The design in the record of a result of normalize, or of a conversion of one; or NULL. */
json_t *vs_design_of(const json_t *record);

/* Local. Whether an annotation of the data is one that a fit has added to an HDF5 result. */
bool vs_is_column_of_fit(const vs_data *data, const vs_column *column);

/* Local. A table of the input's columns, without a copy, ready for more. */
vs_table vs_table_extending(vs_result *result, const vs_table *input);

/* Collective. Call it before using result->table. */
vs_status vs_complete_table(vs_result *result);

/* Local. Finds each sample of the matrix among the fit's. `advice` ends the error if one is not. */
vs_status vs_match_samples(const vs_result *fit, const vs_matrix *matrix, const char *advice,
                           int *positions);

/* On rank 0. For each feature of the data, its row in the fit's features, or -1. In scratch. */
vs_status vs_match_features(const vs_result *fit, const vs_table *features, int64_t **rows);

/* On rank 0. The numbers of a column that a fit has stored for its features. */
vs_status vs_fit_column(const vs_result *fit, const char *name, const double **values);

/* Collective. The same for the matrix's local rows, matched by ID; NaN where the fit lacks one. */
vs_status vs_scatter_fit_column(const vs_result *fit, const vs_matrix *matrix, const char *name,
                                double *values);

/* On rank 0. `shared` features are in both the result's data and the reference, which has `fitted`
 * of them. Refuses fewer than `fewest` or too small a share; else says so and records it. */
vs_status vs_check_overlap(vs_result *result, const vs_result *reference, int64_t shared,
                           int64_t fitted, int64_t fewest);

/* Local. The error for a key of a fit's record that does not hold what it should. */
vs_status vs_damaged_fit(const vs_result *fit, const char *key);

/* Local. Refuses to undo a transformation to log2 units on values that it cannot have given, as raw
 * intensities are. `knee` is about where it turns from linear to logarithmic, in those units. */
vs_status vs_check_transformed(const vs_result *result, const vs_column_stats *range, double knee);

/* Local. Fails unless the reference is a fit by `method`. */
vs_status vs_check_reference(const vs_result *reference, const char *method);

#endif
