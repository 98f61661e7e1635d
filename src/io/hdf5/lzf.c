/* h5py's LZF filter, for reading. anndata offers it, but HDF5 has no plugin for it on many systems.
 */
#include "io/hdf5/h5.h"

#include <errno.h>
#include <lzf.h>

enum { LZF_FILTER = 32000, MOST_GROWTH = 128 }; /* LZF packs 264 bytes into no fewer than 3 */

/* The third parameter, where there is one, is the chunk's size. Returns 0 on failure. */
static size_t unpack(unsigned flags, size_t count, const unsigned parameters[], size_t packed,
                     size_t *capacity, void **buffer) {
    if (!(flags & H5Z_FLAG_REVERSE) || !packed || packed > UINT_MAX)
        return 0;
    const size_t most = VS_MIN(MOST_GROWTH * packed, UINT_MAX);
    size_t size = count > 2 && parameters[2] ? VS_MIN(parameters[2], most) : packed;
    for (bool last = false; !last; size = VS_MIN(2 * size, most)) {
        void *out = H5allocate_memory(size, false);
        const size_t unpacked =
            out ? lzf_decompress(*buffer, (unsigned)packed, out, (unsigned)size) : 0;
        if (unpacked) {
            (void)H5free_memory(*buffer);
            *buffer = out;
            *capacity = size;
            return unpacked;
        }
        last = !out || errno != E2BIG || size == most;
        (void)H5free_memory(out);
    }
    return 0;
}

/* An application that uses h5py has the filter already, and can write with it too. */
void vs_h5_provide_lzf(void) {
    static const H5Z_class2_t filter = {.version = H5Z_CLASS_T_VERS,
                                        .id = LZF_FILTER,
                                        .decoder_present = true,
                                        .name = "lzf",
                                        .filter = unpack};
    unsigned abilities;
    if (H5Zget_filter_info(LZF_FILTER, &abilities) < 0)
        (void)H5Zregister(&filter);
}
