#include "engine/device/request.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "engine/base/memory.h"

#define SPARE_LIMIT (128 * MIB)
/* A page for the request itself, so that its data is aligned. */
#define SLOT_HEAD (4 * KIB)
#define SLOT_BYTES (SLOT_HEAD + DEVICE_REQUEST_LIMIT)
#define SLAB_BYTES (REQUEST_SLOTS * SLOT_BYTES)

void
request_pool_init (struct request_pool *pool)
{
  pthread_mutex_init (&pool->lock, NULL);
  for (size_t i = 0; i < REQUEST_SIZES; i++)
    CDS_INIT_LIST_HEAD (&pool->spare[i]);
  pool->spare_bytes = 0;
  pool->slab = memory_map (SLAB_BYTES);
  memset (pool->is_slot_taken, 0, sizeof pool->is_slot_taken);
}

void
request_pool_destroy (struct request_pool *pool)
{
  request_pool_shrink (pool);
  memory_unmap (pool->slab, SLAB_BYTES);
  pthread_mutex_destroy (&pool->lock);
}

static struct request *
take_slot (struct request_pool *pool)
{
  size_t slot = 0;

  pthread_mutex_lock (&pool->lock);
  while (slot < REQUEST_SLOTS && pool->is_slot_taken[slot])
    slot++;
  if (slot < REQUEST_SLOTS)
    pool->is_slot_taken[slot] = true;
  pthread_mutex_unlock (&pool->lock);
  return slot < REQUEST_SLOTS
             ? request_of_data (pool->slab + slot * SLOT_BYTES + SLOT_HEAD)
             : NULL;
}

static void
give_back (struct request_pool *pool, struct request *request)
{
  const size_t slot = ((uintptr_t)request - (uintptr_t)pool->slab) / SLOT_BYTES;

  if (pool->slab == NULL || slot >= REQUEST_SLOTS) {
    if (request != NULL)
      free ((uint8_t *)request_data (request) - DEVICE_SECTOR);
    return;
  }
  madvise (pool->slab + slot * SLOT_BYTES, SLOT_BYTES, MADV_DONTNEED);
  pthread_mutex_lock (&pool->lock);
  pool->is_slot_taken[slot] = false;
  pthread_mutex_unlock (&pool->lock);
}

/* Takes the spare that was used last. */
static struct request *
take_spare (struct request_pool *pool, unsigned size_index)
{
  struct cds_list_head *spare = &pool->spare[size_index];
  struct request *request = NULL;

  pthread_mutex_lock (&pool->lock);
  if (!cds_list_empty (spare)) {
    request = cds_list_first_entry (spare, struct request, link);
    cds_list_del (&request->link);
    pool->spare_bytes -= request_capacity (request);
  }
  pthread_mutex_unlock (&pool->lock);
  return request;
}

void
request_pool_shrink (struct request_pool *pool)
{
  struct request *request;

  for (unsigned i = 0; i < REQUEST_SIZES; i++)
    while ((request = take_spare (pool, i)) != NULL)
      give_back (pool, request);
}

/* O_DIRECT wants the data aligned. */
static struct request *
allocate (size_t capacity)
{
  uint8_t *memory = aligned_alloc (DEVICE_SECTOR, DEVICE_SECTOR + capacity);

  _Static_assert(sizeof (struct request) <= DEVICE_SECTOR, "it fits in front");
  return memory != NULL ? request_of_data (memory + DEVICE_SECTOR) : NULL;
}

struct request *
request_new (struct request_pool *pool, size_t length)
{
  struct request blank = { 0 }, *request;

  if (length > DEVICE_REQUEST_LIMIT)
    return NULL;
  while (request_capacity (&blank) < length)
    blank.size_index++;
  request = take_spare (pool, blank.size_index);
  if (request == NULL && pool->slab != NULL &&
      blank.size_index == REQUEST_SIZES - 1)
    request = take_slot (pool);
  if (request == NULL)
    request = allocate (request_capacity (&blank));
  if (request != NULL)
    *request = blank;
  return request;
}

void
request_free (struct request_pool *pool, struct request *request)
{
  pthread_mutex_lock (&pool->lock);
  if (pool->spare_bytes < SPARE_LIMIT) {
    cds_list_add (&request->link, &pool->spare[request->size_index]);
    pool->spare_bytes += request_capacity (request);
    request = NULL;
  }
  pthread_mutex_unlock (&pool->lock);
  give_back (pool, request);
}
