/* A thin layer over HDF5. Each identifier belongs to the context's scratch, which closes it. A call
 * on an invalid identifier fails harmlessly, so a run of calls needs one check at its end. Local.
 */
#ifndef VS_IO_HDF5_H5_H
#define VS_IO_HDF5_H5_H

#include "data/table.h"

#include <hdf5.h>

/* Raise the version when a file would be misread by the releases before. */
enum { VS_FORMAT_VERSION = 1 };
#define VS_RECORD_GROUP "/uns/varstab"

/* The attribute of a column whose own name HDF5 cannot hold. */
#define VS_ORIGINAL_NAME "original-name"

typedef struct {
    vs_context *context;
    const char *path; /* for messages */
    hid_t file;
    bool writing, failed;
    char cause[200]; /* of the first failure */
} vs_h5;

/* Silences HDF5's own messages until the scratch is released. */
vs_h5 vs_h5_begin(vs_context *context, const char *path, bool writing);

/* Begins, and opens `file` with the POSIX driver and no lock, which many cluster file systems lack.
 */
vs_status vs_h5_open(vs_context *context, const char *file, const char *path, vs_h5 *h5);

/* The name of a file in memory. HDF5 looks for it on the disk, where it must not be. */
#define VS_NO_FILE "/dev/null/varstab"

/* The same for a copy of the `size` bytes of a file. */
vs_status vs_h5_open_image(vs_context *context, const void *bytes, size_t size, const char *path,
                           vs_h5 *h5);

/* The same for writing. From then on HDF5 works on the descriptor `stand_in`, which has the same
 * bytes, and `file` stays as it is. */
vs_status vs_h5_open_stand_in(vs_context *context, const char *file, const char *path, int stand_in,
                              vs_h5 *h5);

/* Refuses a file that a newer varstab has written. */
vs_status vs_h5_check_version(vs_h5 *h5);

/* The summary that varstab has stored in the file, in scratch; NULL if there is none. */
vs_status vs_h5_read_record(vs_h5 *h5, json_t **record);

/* Both note a failure. */
hid_t vs_h5_own(vs_h5 *h5, hid_t id);
void vs_h5_do(vs_h5 *h5, herr_t result);

/* The error for the first failure, if there was one. `object` may be "". */
vs_status vs_h5_status(vs_h5 *h5, const char *object);

/* H5I_GROUP, H5I_DATASET, or H5I_BADID if there is nothing at the path. */
H5I_type_t vs_h5_kind(hid_t parent, const char *path);

hid_t vs_h5_object(vs_h5 *h5, hid_t parent, const char *path);

/* The names in a group, in scratch. */
vs_strings vs_h5_members(vs_h5 *h5, hid_t group);

/* These take a dataset or an attribute. */
hid_t vs_h5_type(vs_h5 *h5, hid_t item);
int vs_h5_shape(vs_h5 *h5, hid_t item, hsize_t shape[2]); /* gives the rank; fills 1 or 2 */
int64_t vs_h5_count(vs_h5 *h5, hid_t item);

/* Appends all elements, or the `member` of each if that is not NULL. */
void vs_h5_read_strings(vs_h5 *h5, hid_t item, const char *member, vs_strings *strings);
void vs_h5_read_numbers(vs_h5 *h5, hid_t item, const char *member, vs_buffer *numbers);

/* An invalid identifier, without a failure, if there is none. */
hid_t vs_h5_attribute(vs_h5 *h5, hid_t object, const char *name);
const char *vs_h5_attribute_text(vs_h5 *h5, hid_t object, const char *name); /* "" if none */

/* The number that stands for R's NA in this type, or NaN. */
double vs_h5_missing_code(hid_t type);

/* Spells the integers of a dataset, if one is too large for a double. */
void vs_h5_spell_integers(vs_h5 *h5, hid_t item, const char *member, const vs_buffer *numbers,
                          vs_strings *spelling);

/* Lets HDF5 read chunks that h5py has compressed with LZF. */
void vs_h5_provide_lzf(void);

#endif
