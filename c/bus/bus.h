/* The bus: how a program reaches a core's registers, be they in an FPGA or in the C model. */
#ifndef FDSIC_BUS_H
#define FDSIC_BUS_H

#include <stdint.h>

#ifdef __GNUC__
#define FDSIC_INLINE static inline __attribute__((unused))
#else
#define FDSIC_INLINE static inline
#endif

/* What every core has in common. */
enum {
    FDSIC_ID_ADDRESS = 0x00,
    FDSIC_SHAPE_ADDRESS = 0x04,
    FDSIC_COMMIT_ADDRESS = 0x0C,
    FDSIC_LOAD_BEGIN_ADDRESS = 0x60,
    FDSIC_LOAD_CHECK_ADDRESS = 0x64,
    FDSIC_LOAD_STATUS_ADDRESS = 0x68,
    FDSIC_REFRESH_ADDRESS = 0x74 /* adaptive cores only */
};
#define FDSIC_ID_LETTERS 0x46445343u /* FDSC */

/* The values of LOAD_STATUS. */
enum {
    FDSIC_STATUS_LIVE,
    FDSIC_STATUS_OPEN,
    FDSIC_STATUS_CHECKED,
    FDSIC_STATUS_FOREIGN,
    FDSIC_STATUS_CORRUPT,
    FDSIC_STATUS_INCOMPLETE
};

/* Addresses are in bytes. `write` returns 0, or -1 if it can tell that the core refused. */
struct fdsic_bus {
    void *device;
    uint32_t (*read)(void *device, uint32_t address);
    int (*write)(void *device, uint32_t address, uint32_t value);
};

/* The device of a core that lies in the processor's memory. */
struct fdsic_mapping {
    volatile uint32_t *base;
};

FDSIC_INLINE uint32_t fdsic_mapped_read(void *mapping, uint32_t address)
{
    return ((struct fdsic_mapping *)mapping)->base[address / sizeof(uint32_t)];
}

FDSIC_INLINE int fdsic_mapped_write(void *mapping, uint32_t address, uint32_t value)
{
    ((struct fdsic_mapping *)mapping)->base[address / sizeof(uint32_t)] = value;
    return 0;
}

#endif
