/* Placement in every scheme, for C and for language bindings. Link with -lketama. */
#ifndef GYRE_H
#define GYRE_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Never changes once made, so threads may share one. Lookups never allocate. */
typedef struct gyre_ring gyre_ring;

/* NULL or 0 means the default, for each field and for a pointer to the whole. */
typedef struct {
  const char* scheme;   /* "gyre" */
  const char* hash;     /* twemproxy schemes */
  const char* hash_tag; /* two characters */
  uint32_t replicas;    /* 1 */
  uint32_t slots;       /* gyre scheme */
  uint32_t seed;        /* light-cycle, as are the next two */
  uint32_t size;
  uint32_t points;
} gyre_options;

typedef struct {
  const char* address; /* Any text; it is only hashed. */
  const char* name;    /* Hashed in its place, unless NULL. */
  uint32_t capacity;
} gyre_server;

#pragma GCC visibility push(default)

/* Each makes a ring: from a server file, from the text of one, or from an array. It keeps no
 * pointer to its arguments. On failure it returns NULL, and gyre_error says why. */
gyre_ring* gyre_ring_open(const char* path, const gyre_options* options);
gyre_ring* gyre_ring_parse(const char* text, size_t length, const gyre_options* options);
gyre_ring* gyre_ring_create(const gyre_server* servers, size_t count, const gyre_options* options);

/* NULL is allowed. Strings that came from the ring end with it. */
void gyre_ring_free(gyre_ring* ring);

/* The address of a key's first owner. A key is any bytes. */
const char* gyre_ring_locate(const gyre_ring* ring, const void* key, size_t length);

/* Stores the indexes of up to `room` owners, best first, and returns how many it stored. */
size_t gyre_ring_owners(const gyre_ring* ring, const void* key, size_t length, size_t* owners,
                        size_t room);

/* Servers are indexed in the order given. The address is NULL beyond the last. */
size_t gyre_ring_size(const gyre_ring* ring);
const char* gyre_ring_address(const gyre_ring* ring, size_t index);

/* Why this thread last failed to make a ring; empty after a success. */
const char* gyre_error(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
