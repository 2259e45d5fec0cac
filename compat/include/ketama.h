/* libketama's interface, from gyre. Link with -lketama. */
#ifndef KETAMA_LIBKETAMA_KETAMA_H__
#define KETAMA_LIBKETAMA_KETAMA_H__

/* Programs written for libketama count on these for key_t and time_t. */
#include <sys/sem.h>
#include <time.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Unused here, and kept so that such programs compile. */
#define MC_SHMSIZE 524288
#ifdef _SEM_SEMUN_UNDEFINED
union semun {
  int val;
  struct semid_ds* buf;
  unsigned short* array;
};
#endif
typedef int (*compfn)(const void*, const void*);
typedef struct {
  char addr[22];
  unsigned long memory;
} serverinfo;

/* A point on the circle, and the address of its server. */
typedef struct {
  unsigned int point;
  char ip[22];
} mcs;

typedef struct {
  int numpoints;
  void* modtime; /* A time_t: when the server file was last changed. */
  void* array;   /* `numpoints` of mcs, in rising order. Read-only. */
} continuum;

typedef continuum* ketama_continuum;

#pragma GCC visibility push(default)

/* Gets the continuum of a server file as it is now. Returns 1, or else 0 and leaves *contptr as it
 * was. A continuum never changes, so threads may share one; roll again to follow the file. */
int ketama_roll(ketama_continuum* contptr, char* filename);

/* Frees a continuum. NULL is allowed. */
void ketama_smoke(ketama_continuum contptr);

/* The point that a key belongs to. It lives in the continuum. */
mcs* ketama_get_server(char* key, ketama_continuum cont);

/* Prints "Numpoints in continuum: N" to stdout, then "ADDRESS (POINT)" for each. */
void ketama_print_continuum(ketama_continuum cont);

/* -1, 0 or 1, as the point of `a` is below, at or above that of `b`. */
int ketama_compare(mcs* a, mcs* b);

/* Where a key lies on the circle. */
unsigned int ketama_hashi(char* text);

void ketama_md5_digest(char* text, unsigned char digest[16]);

/* Why this thread's last ketama_roll failed; empty if it did not. */
char* ketama_error(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
