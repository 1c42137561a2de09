/* Unpacks a transaction's steps. */

#include "tools/memfisd/control/operations.h"

#include <stdlib.h>
#include <string.h>

#include "engine/base/array.h"

struct transaction {
  struct memfis_step *steps; /* Their paths are owned. */
  size_t count, capacity;
  uint64_t data_bytes;
};

static int
duplicate_path (const char **path, const uint8_t *from, size_t length)
{
  char copy[MEMFIS_PATH_MAX + 1];
  int result = frame_copy_string (copy, from, length);

  if (result < 0)
    return result;
  *path = strdup (copy);
  return *path == NULL ? -ENOMEM : 0;
}

/* Returns the number of bytes that the step took. */
static ssize_t
decode_step (struct transaction *transaction, const uint8_t *from, size_t left)
{
  struct memfis_step *step;
  struct wire_step head;
  uint64_t size;
  int result;

  if (left < sizeof head)
    return -EINVAL;
  memcpy (&head, from, sizeof head);
  size = sizeof head + head.path_length + head.new_path_length +
         (uint64_t)head.data_length;
  if (size > left || head.kind > MEMFIS_STEP_UNLINK)
    return -EINVAL;
  transaction->data_bytes += head.data_length;
  if (transaction->count == MEMFIS_TRANSACTION_MAX ||
      transaction->data_bytes > MEMFIS_ATOMIC_MAX)
    return -E2BIG;
  if (array_reserve (&transaction->steps, &transaction->capacity,
                     transaction->count + 1, sizeof *step) < 0)
    return -ENOMEM;

  step = &transaction->steps[transaction->count++];
  *step = (struct memfis_step){ .kind = head.kind,
                                .mode = head.mode,
                                .if_version = head.if_version,
                                .data = from + size - head.data_length,
                                .length = head.data_length };
  from += sizeof head;
  result = duplicate_path (&step->path, from, head.path_length);
  if (result == 0)
    result = duplicate_path (&step->new_path, from + head.path_length,
                             head.new_path_length);
  return result < 0 ? result : (ssize_t)size;
}

static int
run (struct session *session, struct request *request,
     struct transaction *transaction)
{
  uint64_t offsets[MEMFIS_TRANSACTION_MAX];
  int result;

  for (size_t done = 0; done < request->length; request->failed_step++) {
    ssize_t size =
        decode_step (transaction, request->data + done, request->length - done);

    if (size < 0)
      return (int)size;
    done += (size_t)size;
  }
  request->failed_step = 0;
  if (transaction->count == 0)
    return 0;
  result = store_transact (session->store, &session->user, transaction->steps,
                           transaction->count, &request->failed_step);
  if (result < 0)
    return result;
  for (size_t i = 0; i < transaction->count; i++)
    offsets[i] = transaction->steps[i].offset;
  return reply_copy (session, request, offsets,
                     transaction->count * sizeof *offsets);
}

int64_t
serve_transact (struct session *session, struct request *request)
{
  struct transaction transaction = { 0 };
  int result = run (session, request, &transaction);

  for (size_t i = 0; i < transaction.count; i++) {
    free ((void *)transaction.steps[i].path);
    free ((void *)transaction.steps[i].new_path);
  }
  free (transaction.steps);
  return result;
}
