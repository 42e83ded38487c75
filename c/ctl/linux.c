/* The platform on Linux: a UIO device or /dev/mem, mapped. */
#include "ctl/platform.h"

#include "bus/bus.h"
#include "fdsic_design.h"

#ifndef FDSIC_OWN_BUS
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

static struct fdsic_mapping mapping;

static const char *map_file(int file, off_t address)
{
    struct stat facts;

    if (fstat(file, &facts) == 0 && S_ISREG(facts.st_mode) && facts.st_size < SPAN_BYTES)
        return "it is smaller than the radio's registers";

    void *mapped = mmap(NULL, SPAN_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, file, address);

    if (mapped == MAP_FAILED)
        return strerror(errno);
    mapping.base = (volatile uint32_t *)mapped;
    return NULL;
}

const char *fdsic_bus_open(const char *option, const char *value)
{
    unsigned long long address = 0;

    if (strcmp(option, "--address") == 0) {
        char *end;

        address = strtoull(value, &end, 0);
        if (*value < '0' || *value > '9' || *end != '\0' || address % SPAN_BYTES != 0)
            return "the address must be a multiple of the radio's span, such as 0x43C00000";
        value = "/dev/mem";
    }

    const int file = open(value, O_RDWR | O_SYNC);

    if (file < 0)
        return strerror(errno);

    const char *fault = map_file(file, (off_t)address);

    close(file);
    return fault;
}

uint32_t fdsic_bus_read(uint32_t offset)
{
    return fdsic_mapped_read(&mapping, offset);
}

void fdsic_bus_write(uint32_t offset, uint32_t value)
{
    fdsic_mapped_write(&mapping, offset, value);
}

void fdsic_bus_wait_a_millisecond(void)
{
    static const struct timespec millisecond = {.tv_nsec = 1000000};

    nanosleep(&millisecond, NULL);
}

/* EINVAL means that the file system cannot sync, which is no reason to lose the file. */
INTERNAL int sync_file(FILE *file)
{
    return fflush(file) == 0 && (fsync(fileno(file)) == 0 || errno == EINVAL) ? 0 : EOF;
}
#else
INTERNAL int sync_file(FILE *file)
{
    return fflush(file);
}
#endif
