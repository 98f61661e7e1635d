/* What every public call does before and after its work, and the making of handles. */
#ifndef VS_API_CALL_H
#define VS_API_CALL_H

#include "data/result.h"

/* Local. Clears the last call's error and warnings. */
void vs_enter(vs_context *context);

/* Collective. Releases the scratch, removes half-written files after a failure, and passes `status`
 * on. */
vs_status vs_leave(vs_context *context, vs_status status);

/* Collective. The handle is set even on failure, unless there was no memory for it. */
vs_status vs_data_create(vs_context *context, const char *origin, vs_data **made);
vs_status vs_result_create(vs_context *context, const char *origin, vs_data *data,
                           vs_result **made);

/* Both end the call. After a failure they destroy the handle and set it to NULL. */
vs_status vs_leave_with_data(vs_context *context, vs_status status, double started, vs_data **data);
vs_status vs_leave_with_result(vs_context *context, vs_status status, vs_result **result);

#endif
