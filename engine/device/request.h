/* Requests, each in one allocation with its data, and a pool that reuses them,
 * since faulting in a fresh buffer costs more than sending it.  The pool has
 * its own lock.  A request is its holder's until request_free.
 */

#ifndef MEMFIS_DEVICE_REQUEST_H
#define MEMFIS_DEVICE_REQUEST_H

#include <pthread.h>
#include <urcu/list.h>

#include "engine/device/device.h"

#define REQUEST_SIZES 9 /* 4 KiB, 8 KiB, ... DEVICE_REQUEST_LIMIT. */

#define REQUEST_SLOTS 160

enum request_kind {
  REQUEST_READ,
  REQUEST_WRITE,
  REQUEST_TRIM,
  REQUEST_FLUSH,
};

struct request {
  struct cds_list_head link;
  struct request *next_answer;
  struct device *device;
  enum request_kind kind;
  unsigned size_index;
  /* Its place in the order of submission.  A flush covers all below its own. */
  uint64_t sequence;
  uint64_t address, length;
  int64_t submitted, sent;
  int result;
  bool is_reservation;
  bool is_shared;    /* A write that must go through the host's page cache. */
  bool was_answered; /* So it is only being sent again. */
  bool abandoned;    /* Timed out, but the carrier still has the memory. */
  struct device_loan *loan; /* Or NULL, and for a read: */
  device_read_done *done;
  void *context;
  struct iovec own; /* Its data, unless it uses the loan's memory. */
};

struct request_pool {
  pthread_mutex_t lock;
  struct cds_list_head spare[REQUEST_SIZES];
  uint64_t spare_bytes;
  /* The largest requests lie here, on huge pages.  NULL if it was not had. */
  uint8_t *slab;
  bool is_slot_taken[REQUEST_SLOTS];
};

void request_pool_init (struct request_pool *pool);
void request_pool_destroy (struct request_pool *pool);

/* Frees the spare requests. */
void request_pool_shrink (struct request_pool *pool);

/* A zeroed request with room for LENGTH bytes, or NULL. */
struct request *request_new (struct request_pool *pool, size_t length);
void request_free (struct request_pool *pool, struct request *request);

static inline uint64_t
request_capacity (const struct request *request)
{
  return 4 * KIB << request->size_index;
}

/* The memory that it holds, or has held. */
static inline uint64_t
request_weight (const struct request *request)
{
  return MAX (request_capacity (request),
              request->kind == REQUEST_WRITE ? request->length : 0);
}

/* Where a read's or a write's bytes are.  Returns the number of parts. */
static inline size_t
request_parts (const struct request *request, const struct iovec **parts)
{
  const bool is_own = request->own.iov_base != NULL;

  *parts = is_own ? &request->own : request->loan->parts;
  return is_own ? 1 : request->loan->count;
}

static inline bool
request_overlaps (const struct request *request, uint64_t address,
                  uint64_t length)
{
  return request->address < address + length &&
         address < request->address + request->length;
}

static inline void *
request_data (struct request *request)
{
  return request + 1;
}

static inline struct request *
request_of_data (void *data)
{
  return (struct request *)data - 1;
}

#endif
