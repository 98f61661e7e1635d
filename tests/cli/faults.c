/* A library to preload, which makes one system call go wrong on the files whose names hold
 * FAULT_FILE. FAULT is CALL:WHAT:N: from its Nth use, the call fails with errno WHAT, or raises the
 * signal -WHAT. With FAULT_RANK, only on that rank. */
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
    const int what = (int)strtol(fault + strlen(call) + 1, &rest, 10);
    const long first = strtol(rest + 1, NULL, 10);
    if (++uses == first && what < 0)
        (void)raise(-what);
    errno = what;
    return uses >= first && what > 0;
}

/* NOLINTBEGIN(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name) */
#define WRAP(type, name, call, parameters, arguments)                                              \
    __attribute__((visibility("default"))) type name parameters {                                  \
        type(*real) parameters;                                                                    \
        *(void **)&real = dlsym(RTLD_NEXT, #name);                                                 \
        return fails(call, fd) ? -1 : real arguments;                                              \
    }

WRAP(ssize_t, pread, "read", (int fd, void *to, size_t size, off_t at), (fd, to, size, at))
WRAP(ssize_t, pread64, "read", (int fd, void *to, size_t size, off64_t at), (fd, to, size, at))
WRAP(ssize_t, write, "write", (int fd, const void *from, size_t size), (fd, from, size))
WRAP(ssize_t, pwrite, "write", (int fd, const void *from, size_t size, off_t at),
     (fd, from, size, at))
WRAP(ssize_t, pwrite64, "write", (int fd, const void *from, size_t size, off64_t at),
     (fd, from, size, at))
WRAP(ssize_t, writev, "write", (int fd, const struct iovec *from, int count), (fd, from, count))
WRAP(ssize_t, pwritev, "write", (int fd, const struct iovec *from, int count, off_t at),
     (fd, from, count, at))
WRAP(int, fallocate64, "allocate", (int fd, int mode, off64_t at, off64_t size),
     (fd, mode, at, size))
WRAP(int, fdatasync, "sync", (int fd), (fd))
WRAP(int, flock, "lock", (int fd, int operation), (fd, operation))
/* NOLINTEND(bugprone-macro-parentheses,readability-inconsistent-declaration-parameter-name) */
