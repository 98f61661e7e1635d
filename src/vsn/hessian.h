/* The exact Hessian, for --solver direct and --se. Each stratum's block of K is assembled
 * block-cyclically from the ranks' rows and factored by ScaLAPACK; the variance's term, which ties
 * the strata together, comes in by Sherman and Morrison's formula. */
#ifndef VS_VSN_HESSIAN_H
#define VS_VSN_HESSIAN_H

#include "vsn/objective.h"

/* Local. uu, ub and bb for --calib none. In the log limit, b is decoupled. */
void vs_vsn_single_hessian(const vs_vsn_objective *objective, double hessian[3]);

/* All others are collective. */

/* Fails, with the size needed, if the matrices that the options ask for will not fit in memory. */
vs_status vs_vsn_hessian_check_room(const vs_vsn_objective *objective);

/* In scratch, with room for the factors of `held` strata. */
vs_status vs_vsn_hessian_create(const vs_vsn_objective *objective, int held, vs_vsn_hessian **made);

/* Solves with objective->direct, unless the Hessian is not positive definite. */
vs_status vs_vsn_hessian_solve(vs_vsn_objective *objective, const double *vector, double *out,
                               bool *solved);

/* Adds "se_a", "se_b" and "se_b_difference" to the record, for the point evaluated last. */
vs_status vs_vsn_standard_errors(const vs_vsn_objective *objective, json_t *record);

#endif
