/* The loader: puts a list of {address, value} writes, as `fdsic reload` makes it, into a core on any bus. */
#ifndef FDSIC_LOADER_H
#define FDSIC_LOADER_H

#include <stddef.h>

#include "bus/bus.h"

enum fdsic_identity { FDSIC_IS_THAT_CORE, FDSIC_IS_NO_CORE, FDSIC_IS_ANOTHER_CORE };

FDSIC_INLINE enum fdsic_identity fdsic_identify(const struct fdsic_bus *bus, uint32_t shape)
{
    if (bus->read(bus->device, FDSIC_ID_ADDRESS) != FDSIC_ID_LETTERS)
        return FDSIC_IS_NO_CORE;
    return bus->read(bus->device, FDSIC_SHAPE_ADDRESS) == shape ? FDSIC_IS_THAT_CORE : FDSIC_IS_ANOTHER_CORE;
}

/* Make the writes, and return LOAD_STATUS. A list with a refused write counts as incomplete, whatever that reads. */
FDSIC_INLINE uint32_t fdsic_send_writes(const struct fdsic_bus *bus, const uint32_t writes[][2], size_t count)
{
    size_t index, refused = 0;
    uint32_t status;

    for (index = 0; index < count; index++)
        refused += bus->write(bus->device, writes[index][0], writes[index][1]) != 0;
    status = bus->read(bus->device, FDSIC_LOAD_STATUS_ADDRESS);
    return refused && status == FDSIC_STATUS_LIVE ? (uint32_t)FDSIC_STATUS_INCOMPLETE : status;
}

/* The same for a list that must be a whole load. It first drops what an earlier one has left. */
FDSIC_INLINE uint32_t fdsic_send_load(const struct fdsic_bus *bus, const uint32_t writes[][2], size_t count)
{
    const uint32_t last = count > 0 ? writes[count - 1][0] : 0;
    uint32_t status;

    bus->write(bus->device, FDSIC_LOAD_STATUS_ADDRESS, 0);
    status = fdsic_send_writes(bus, writes, count);
    if (status >= FDSIC_STATUS_FOREIGN || last == FDSIC_COMMIT_ADDRESS || last == FDSIC_REFRESH_ADDRESS)
        return status;
    return FDSIC_STATUS_INCOMPLETE;
}

#endif
