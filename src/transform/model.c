#include "transform/model.h"

#include "core/record.h"
#include "numerics/distributions.h"

void vs_add_column_sums(const double *m, const double *jacobians, const double anchors[3],
                        double share, vs_model_sums *sums, vs_alpha_sums *sample) {
    const double h = anchors[0], t = anchors[1], a = anchors[2];
    sums->magnitude += share * m[VS_R_R];
    sums->sse += share * (m[VS_R_R] - h * m[VS_SUM_R]);
    sums->s_t += share * (m[VS_R_PT] - h * m[VS_SUM_PT]);
    sums->s_tt += share * (m[VS_PT_PT] - t * m[VS_SUM_PT]) + m[VS_R_TT] - h * m[VS_SUM_TT];
    if (sample)
        *sample =
            (vs_alpha_sums){.s_a = m[VS_R_A] - h * m[VS_SUM_A],
                            .s_ta = m[VS_R_TA] - h * m[VS_SUM_TA] + m[VS_PT_A] - t * m[VS_SUM_A],
                            .s_aa = m[VS_R_AA] - h * m[VS_SUM_AA],
                            .s_product = m[VS_PA_A] - a * m[VS_SUM_A],
                            .s_diagonal = jacobians[VS_L_DIAGONAL],
                            .j_a = jacobians[VS_L_A],
                            .j_ta = jacobians[VS_L_TA],
                            .j_aa = jacobians[VS_L_AA]};
}

void vs_set_moments(vs_residual_summary *summary, double count, const double powers[3]) {
    const double mean = powers[0] / count, second = powers[1] / count - mean * mean;
    summary->sse = powers[1];
    summary->skewness = (powers[2] / count - mean * (3 * second + mean * mean)) / pow(second, 1.5);
}

void vs_add_anova_line(json_t *record, const char *name, double degrees, double squares,
                       const vs_model *model, double sse) {
    if (degrees <= 0)
        return;
    json_t *line = vs_add_item(record, "anova");
    double f = squares / degrees / (sse / model->degrees);
    vs_put_text(line, "name", name);
    vs_put_count(line, "df", (int64_t)degrees);
    vs_put_number(line, "ss", squares);
    vs_put_number(line, "f", f);
    vs_put_number(line, "p", vs_f_tail(f, degrees, model->degrees));
}

vs_status vs_not_positive(vs_context *context, const char *origin, int64_t count,
                          const char *first) {
    return VS_FAIL(context,
                   "%s: Box-Cox needs positive values, but %lld %s not%s; the first is %s. "
                   "Add a constant with --shift, or use yeojohnson or glog, which take any value",
                   origin, (long long)count, count == 1 ? "is" : "are",
                   vs_given(context, VS_OPTION_SHIFT) ? ", even after the shift" : "", first);
}
