/* A library to preload, which makes one system call go wrong on the files whose names hold
 * FAULT_FILE. FAULT is CALL:WHAT:N: from its Nth use, the call fails with errno WHAT, or raises the
 * signal -WHAT. With FAULT_RANK, only on that rank.
 *
 * The call "late" is a file system that writes behind, as NFS and Lustre do: the Nth write alone is
 * accepted and dropped, and the next flush or close of its own descriptor fails, once. */
#undef _FILE_OFFSET_BITS /* both sets of names are defined below */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/uio.h>
#include <unistd.h>

static bool is_this_rank(void) {
    const char *wanted = getenv("FAULT_RANK"), *own = getenv("OMPI_COMM_WORLD_RANK");
    own = own ? own : getenv("PMI_RANK");
    return !wanted || !strcmp(wanted, own ? own : "0");
}

static bool fails(const char *call, int descriptor) {
    static long uses;
    const char *fault = getenv("FAULT"), *file = getenv("FAULT_FILE");
    char link[64], path[4096] = "", *rest;
    if (!fault || !file || strncmp(fault, call, strlen(call)) != 0 || !is_this_rank())
        return false;
    (void)snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, file))
        return false;
    if (strstr(path, ".sm") || strstr(path, ".lock")) /* MPI-IO's own files, named after ours */
        return false;
    const int what = (int)strtol(fault + strlen(call) + 1, &rest, 10);
    const long first = strtol(rest + 1, NULL, 10);
    if (++uses == first && what < 0)
        (void)raise(-what);
    errno = what;
    return what > 0 && (strcmp(call, "late") != 0 ? uses >= first : uses == first);
}

static int late_descriptor = -1, late_error;

static bool is_dropped(const char *call, int descriptor) {
    if (strcmp(call, "write") != 0 || !fails("late", descriptor))
        return false;
    late_descriptor = descriptor;
    late_error = errno;
    return true;
}

static bool reports_late(const char *call, int descriptor) {
    if (descriptor != late_descriptor || (strcmp(call, "sync") != 0 && strcmp(call, "close") != 0))
        return false;
    late_descriptor = -1;
    errno = late_error;
    return true;
}

static size_t total_size(const struct iovec *parts, int count) {
    size_t size = 0;
    for (int i = 0; i < count; i++)
        size += parts[i].iov_len;
    return size;
}

/* NOLINTBEGIN(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name) */
#define WRAP(type, name, call, success, parameters, arguments)                                     \
    __attribute__((visibility("default"))) type name parameters {                                  \
        type(*real) parameters;                                                                    \
        *(void **)&real = dlsym(RTLD_NEXT, #name);                                                 \
        if (fails(call, fd) || reports_late(call, fd))                                             \
            return -1;                                                                             \
        return is_dropped(call, fd) ? (type)success : real arguments;                              \
    }

WRAP(ssize_t, pread, "read", size, (int fd, void *to, size_t size, off_t at), (fd, to, size, at))
WRAP(ssize_t, pread64, "read", size, (int fd, void *to, size_t size, off64_t at),
     (fd, to, size, at))
WRAP(ssize_t, write, "write", size, (int fd, const void *from, size_t size), (fd, from, size))
WRAP(ssize_t, pwrite, "write", size, (int fd, const void *from, size_t size, off_t at),
     (fd, from, size, at))
WRAP(ssize_t, pwrite64, "write", size, (int fd, const void *from, size_t size, off64_t at),
     (fd, from, size, at))
WRAP(ssize_t, writev, "write", total_size(from, count),
     (int fd, const struct iovec *from, int count), (fd, from, count))
WRAP(ssize_t, pwritev, "write", total_size(from, count),
     (int fd, const struct iovec *from, int count, off_t at), (fd, from, count, at))
WRAP(int, fallocate64, "allocate", 0, (int fd, int mode, off64_t at, off64_t size),
     (fd, mode, at, size))
WRAP(int, fdatasync, "sync", 0, (int fd), (fd))
WRAP(int, fsync, "sync", 0, (int fd), (fd))
WRAP(int, close, "close", 0, (int fd), (fd))
WRAP(int, flock, "lock", 0, (int fd, int operation), (fd, operation))

/* This closes the descriptor `to`, and what it would have reported is never heard. */
__attribute__((visibility("default"))) int dup2(int from, int to) {
    late_descriptor = to == late_descriptor ? -1 : late_descriptor;
    return from == to ? to : dup3(from, to, 0);
}
/* NOLINTEND(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name) */
