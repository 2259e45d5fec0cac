#include <gyre.h>
#include <ketama.h>
#include <string.h>

int agree_from_c(char* path) {
  gyre_options options = {0};
  ketama_continuum old;
  gyre_ring* ring;
  int same;

  if (!ketama_roll(&old, path)) {
    return 0;
  }
  options.scheme = "ketama";
  ring = gyre_ring_open(path, &options);
  same = ring && strcmp(ketama_get_server("key", old)->ip, gyre_ring_locate(ring, "key", 3)) == 0;
  gyre_ring_free(ring);
  ketama_smoke(old);
  return same;
}
