/* A radio for fdsic_ctl to talk to, through the four functions that a user supplies on bare metal.
 * It prints every write. A register reads as the table in the file of --uio has it, whatever was written. */
#include <stdint.h>
#include <stdio.h>

static uint32_t registers[64];

const char *fdsic_bus_open(const char *option, const char *value)
{
    FILE *file = fopen(value, "rb");

    printf("bus: open %s\n", option);
    return file && fread(registers, sizeof registers, 1, file) == 1 ? NULL : "there is no such radio";
}

uint32_t fdsic_bus_read(uint32_t offset)
{
    return registers[offset / 4];
}

void fdsic_bus_write(uint32_t offset, uint32_t value)
{
    printf("bus: %08lx %08lx\n", (unsigned long)offset, (unsigned long)value);
}

void fdsic_bus_wait_a_millisecond(void)
{
}
