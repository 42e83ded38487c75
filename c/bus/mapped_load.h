/* The one function of a core's header. fdsic gives it the core's prefix, and the header's guard covers it. */
#include "bus/loader.h"

/* Perform the {address, value} writes that `fdsic reload` lists. `shape` is the hash that it printed.
 * Returns 0, or -1 with nothing written if the writes were made for another core, or -2 if the core refused
 * the load. LOAD_STATUS then says why. */
static inline int fdsic_load(volatile uint32_t *base, uint32_t shape, const uint32_t writes[][2], size_t count)
{
    struct fdsic_mapping mapping;
    struct fdsic_bus bus = {NULL, fdsic_mapped_read, fdsic_mapped_write};

    mapping.base = base;
    bus.device = &mapping;
    if (fdsic_identify(&bus, shape) != FDSIC_IS_THAT_CORE)
        return -1;
    return fdsic_send_writes(&bus, writes, count) == FDSIC_STATUS_LIVE ? 0 : -2;
}
