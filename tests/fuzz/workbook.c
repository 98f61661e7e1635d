/* Workbooks. A changed byte would nearly always fail the archive's checksum, so the input is the
 * XML parts, with a form feed between them, and the archive is made here. */
#include "reading.h"

#include <archive.h>
#include <archive_entry.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char *const parts[] = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels",
                                        "xl/sharedStrings.xml", "xl/sheet.xml"};
    vs_context *context = lone_context();
    const size_t capacity = size + 4096;
    char *zip = VS_NEW(&context->scratch, char, capacity);
    size_t used = 0;
    struct archive *archive = archive_write_new();
    require(zip && archive && !archive_write_set_format_zip(archive) &&
            !archive_write_zip_set_compression_store(archive) &&
            !archive_write_set_bytes_per_block(archive, 0) &&
            !archive_write_open_memory(archive, zip, capacity, &used));
    for (size_t i = 0, at = 0; i < (size_t)VS_LENGTH(parts) && at < size; i++) {
        const uint8_t *end = memchr(data + at, '\f', size - at);
        const size_t length = end ? (size_t)(end - data) - at : size - at;
        struct archive_entry *entry = archive_entry_new();
        archive_entry_set_pathname(entry, parts[i]);
        archive_entry_set_filetype(entry, AE_IFREG);
        archive_entry_set_size(entry, (int64_t)length);
        require(!archive_write_header(archive, entry) &&
                archive_write_data(archive, data + at, length) >= 0);
        archive_entry_free(entry);
        at += length + 1;
    }
    require(!archive_write_free(archive));
    return check_reading(context, zip, used);
}
