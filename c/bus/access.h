/* A core's registers by name, on any bus. */
#ifndef FDSIC_ACCESS_H
#define FDSIC_ACCESS_H

#include "bus/register_map.h"
#include "numbers.h"

KERNEL uint32_t bus_get(const struct fdsic_bus *bus, int name)
{
    return bus->read(bus->device, REGISTER_MAP[name].address);
}

KERNEL void bus_set(const struct fdsic_bus *bus, int name, uint32_t value)
{
    bus->write(bus->device, REGISTER_MAP[name].address, value);
}

/* At least 1, so that a ratio of two has a logarithm. */
KERNEL double metered_energy(const struct fdsic_bus *bus, int low, int high)
{
    return maximum((double)(bus_get(bus, low) + ((uint64_t)bus_get(bus, high) << WORD_BITS)), 1);
}

#if HAS_LOOP
/* Set ADAPT_HOLD first, so that all are from one block. */
KERNEL complex_t adapted_tap(const struct fdsic_bus *bus, int rx, uint32_t tap)
{
    complex_t word;

    bus_set(bus, ADAPT_INDEX, 2 * tap);
    word.re = (int32_t)bus_get(bus, ADAPT_TAP + rx);
    bus_set(bus, ADAPT_INDEX, 2 * tap + 1);
    word.im = (int32_t)bus_get(bus, ADAPT_TAP + rx);
    return word;
}
#endif

#endif
