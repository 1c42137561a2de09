/* A transaction, whose names must all lie in one shard. */

#include <stdlib.h>
#include <string.h>

#include "engine/cluster/router/trip.h"

struct transaction {
  struct call call; /* First, so that a step finds the rest. */
  const struct memfis_step *steps;
  size_t count;
  bool has_left; /* Then the answer numbers a step, not a place. */
};

static bool
has_new_path (const struct memfis_step *step)
{
  return step->kind == MEMFIS_STEP_RENAME;
}

static size_t
data_length (const struct memfis_step *step)
{
  return step->kind == MEMFIS_STEP_PUT || step->kind == MEMFIS_STEP_APPEND
             ? step->length
             : 0;
}

/* Returns the size, and given OUT, writes that many bytes. */
static size_t
encode (const struct transaction *transaction, const struct route *routes,
        char *out)
{
  size_t size = 0;

  for (size_t i = 0; i < transaction->count; i++) {
    const struct memfis_step *step = &transaction->steps[i];
    const struct call_step sent = { step->kind, step->mode, step->if_version,
                                    data_length (step) };
    const char *path = routes++->at.path;
    const char *new_path = has_new_path (step) ? routes++->at.path : "";

    size += sizeof sent + strlen (path) + strlen (new_path) + 2 +
            MIN (sent.length, CALL_DATA_LIMIT);
    if (out == NULL)
      continue;
    out = stpcpy (mempcpy (out, &sent, sizeof sent), path) + 1;
    out = stpcpy (out, new_path) + 1;
    if (sent.length > 0)
      out = mempcpy (out, step->data, sent.length);
  }
  return size;
}

static int64_t
send_steps (struct router *router, const struct route *routes,
            struct call *call)
{
  struct transaction *transaction = (struct transaction *)call;
  const size_t size = encode (transaction, routes, NULL);
  char *bytes = malloc (MIN (size, CALL_DATA_LIMIT) + 1);
  int64_t result = bytes != NULL ? call_set_in (call, bytes, size) : -ENOMEM;

  if (result == 0) {
    encode (transaction, routes, bytes);
    result = router_send (router, routes[0].shard, call);
  }
  transaction->has_left = result != -EREMOTE;
  free (bytes);
  return result;
}

/* Returns how many. */
static size_t
list_places (const struct transaction *transaction, struct store_at *ats)
{
  const struct store_at root = { transaction->call.user, STORE_ROOT, "", 0, 0 };
  size_t count = 0;

  for (size_t i = 0; i < transaction->count; i++) {
    const struct memfis_step *step = &transaction->steps[i];

    ats[count] = root;
    ats[count++].path = step->path != NULL ? step->path : "";
    if (has_new_path (step)) {
      ats[count] = root;
      ats[count++].path = step->new_path != NULL ? step->new_path : "";
    }
  }
  return count;
}

static size_t
find_failed_step (const struct transaction *transaction)
{
  size_t number = transaction->call.answer.number;

  for (size_t i = 0; !transaction->has_left && i < number; i++)
    number -= has_new_path (&transaction->steps[i]);
  return number;
}

int
router_transact (struct store *store, const struct store_user *user,
                 struct memfis_step *steps, size_t count, size_t *failed_step)
{
  struct transaction transaction = {
    call_of (CALL_TRANSACT, CALL_CHANGES, user), steps, count, false
  };
  uint64_t offsets[MEMFIS_TRANSACTION_MAX];
  struct store_at *ats;
  struct route *routes;
  int result = -ENOMEM;

  *failed_step = 0;
  if (count == 0 || count > MEMFIS_TRANSACTION_MAX)
    return count == 0 ? 0 : -E2BIG;
  /* A successor knows only that it was made. */
  memset (offsets, UINT8_MAX, count * sizeof *offsets);
  call_set_out (&transaction.call, offsets, count * sizeof *offsets);
  ats = calloc (2 * count, sizeof *ats);
  routes = calloc (2 * count, sizeof *routes);
  if (ats != NULL && routes != NULL)
    result =
        (int)trip_make (store, &(struct trip){ &transaction.call, send_steps,
                                               list_places (&transaction, ats),
                                               ats, false, routes });
  for (size_t i = 0; result >= 0 && i < count; i++)
    steps[i].offset = offsets[i];
  if (result < 0)
    *failed_step = find_failed_step (&transaction);
  free (routes);
  free (ats);
  return result;
}
