/* The native half of ketama.erl. */

#include <erl_nif.h>
#include <string.h>

#include "gyre.h"

/* Hashing more than this could hold up a normal scheduler. */
enum { QUICK_KEY_BYTES = 16384 };

static void free_continuum(ErlNifEnv* env, void* resource) {
  (void)env;
  gyre_ring_free(*(gyre_ring**)resource);
}

static ERL_NIF_TERM binary_of(ErlNifEnv* env, const char* text) {
  ERL_NIF_TERM term = 0;
  const size_t size = strlen(text);
  /* NOLINTNEXTLINE(bugprone-not-null-terminated-result): a binary knows its size. */
  memcpy(enif_make_new_binary(env, size, &term), text, size);
  return term;
}

static ERL_NIF_TERM open_native(ErlNifEnv* env, int count, const ERL_NIF_TERM arguments[]) {
  (void)count;
  ErlNifBinary given;
  if (!enif_inspect_binary(env, arguments[0], &given) ||
      memchr(given.data, 0, given.size) != NULL) {
    return enif_make_badarg(env);
  }
  ERL_NIF_TERM scratch = 0;
  char* path = (char*)enif_make_new_binary(env, given.size + 1, &scratch);
  memcpy(path, given.data, given.size);
  path[given.size] = '\0';

  const gyre_options options = {.scheme = "ketama"};
  gyre_ring* ring = gyre_ring_open(path, &options);
  if (ring == NULL) {
    return enif_make_tuple2(env, enif_make_atom(env, "error"), binary_of(env, gyre_error()));
  }
  gyre_ring** resource = enif_alloc_resource(enif_priv_data(env), sizeof(gyre_ring*));
  *resource = ring;
  const ERL_NIF_TERM continuum = enif_make_resource(env, resource);
  enif_release_resource(resource);
  return enif_make_tuple2(env, enif_make_atom(env, "ok"), continuum);
}

static ERL_NIF_TERM getserver(ErlNifEnv* env, int count, const ERL_NIF_TERM arguments[]) {
  ErlNifBinary key;
  void* resource = NULL;
  if (!enif_inspect_iolist_as_binary(env, arguments[0], &key) ||
      !enif_get_resource(env, arguments[1], enif_priv_data(env), &resource)) {
    return enif_make_badarg(env);
  }
  if (key.size > QUICK_KEY_BYTES && enif_thread_type() == ERL_NIF_THR_NORMAL_SCHEDULER) {
    return enif_schedule_nif(env, "getserver", ERL_NIF_DIRTY_JOB_CPU_BOUND, getserver, count,
                             arguments);
  }
  return binary_of(env, gyre_ring_locate(*(gyre_ring**)resource, key.data, key.size));
}

static int load(ErlNifEnv* env, void** type, ERL_NIF_TERM info) {
  (void)info;
  *type = enif_open_resource_type(env, NULL, "continuum", free_continuum,
                                  ERL_NIF_RT_CREATE | ERL_NIF_RT_TAKEOVER, NULL);
  return *type == NULL;
}

static int upgrade(ErlNifEnv* env, void** type, void** old_type, ERL_NIF_TERM info) {
  (void)old_type;
  return load(env, type, info);
}

static ErlNifFunc functions[] = {
    {"open_native", 1, open_native, ERL_NIF_DIRTY_JOB_IO_BOUND},
    {"getserver", 2, getserver, 0},
};

#pragma GCC visibility push(default)
ERL_NIF_INIT(ketama, functions, load, NULL, upgrade, NULL)
#pragma GCC visibility pop
