/* The reader of text, which is whatever no other reader recognizes: a wide table, or a long one. */
#include "io/text/long.h"
#include "io/text/matrix.h"

static vs_status open_text(vs_source *source, const vs_input *input, const vs_storage *storage) {
    vs_context *context = source->context;
    vs_layout layout;
    vs_long_form form;
    VS_TRY(vs_find_layout(context, &context->scratch, input, true, &layout));
    VS_TRY(vs_find_long_form(context, source->path, &layout, &form));
    if (!form.format || vs_given(context, VS_OPTION_COLUMNS))
        return vs_open_wide_table(source, input, &layout, storage);
    /* A form that is only likely is pivoted too, so that the advice is known to work. */
    VS_TRY(vs_pivot(source, input, &layout, &form, storage));
    if (!form.certain)
        return VS_FAIL(context,
                       "%s: this is a long table, like those of %s, with one value in each row; %s "
                       "reads it as %lld features x %lld samples",
                       source->path, form.format, vs_long_option(context, &layout, &form),
                       (long long)source->features.rows, (long long)source->samples.rows);
    source->zero_is_missing |= form.zero_is_missing && !vs_given(context, VS_OPTION_KEEP_ZEROS);
    source->lines_at_once = VS_STRIP;
    source->checked = true;
    return VARSTAB_OK;
}

static bool is_anything(const vs_input *input) {
    (void)input;
    return true;
}

const vs_reader vs_text_reader = {is_anything, open_text, vs_read_spooled, NULL};
