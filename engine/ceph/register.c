#include "engine/ceph/register.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "engine/base/size.h"

#define EPOCH_ATTRIBUTE "memfis.epoch"
#define LEASE_NAME "memfis.nodes"
#define NUMBER_SIZE 24
#define LIST_BYTES (16 * KIB)
#define WATCH_SECONDS 10
#define NOTICE_MILLISECONDS 1000

/* A missing attribute compares as empty. */
static size_t
format_epoch (uint64_t epoch, char text[NUMBER_SIZE])
{
  return epoch == 0 ? 0
                    : (size_t)snprintf (text, NUMBER_SIZE, "%" PRIu64, epoch);
}

static const char *
format_id (uint64_t id, char text[NUMBER_SIZE])
{
  snprintf (text, NUMBER_SIZE, "%016" PRIx64, id);
  return text;
}

int
register_read_epoch (struct shared_register *shared, uint64_t *epoch)
{
  char text[NUMBER_SIZE] = "";
  const int result = ceph.rados_getxattr (
      shared->pool, shared->name, EPOCH_ATTRIBUTE, text, sizeof text - 1);

  *epoch = strtoull (text, NULL, 10);
  return result == -ENOENT || result == -ENODATA ? 0 : MIN (result, 0);
}

int
register_read (struct shared_register *shared, char **text)
{
  *text = NULL;
  for (size_t room = shared->length + 64 * KIB;; room *= 4) {
    int length;

    room = MIN (room, REGISTER_TEXT_LIMIT);
    free (*text);
    *text = malloc (room);
    if (*text == NULL)
      return -ENOMEM;
    length = ceph.rados_read (shared->pool, shared->name, *text, room, 0);
    shared->length = (size_t)MAX (length, 0);
    if (shared->length < room)
      return length;
    if (room == REGISTER_TEXT_LIMIT)
      return -EFBIG;
  }
}

/* Waits for no answer, since a watcher may be paused or dead. */
static void
send_notice (struct shared_register *shared)
{
  rados_completion_t notice;

  if (ceph.rados_aio_create_completion2 (NULL, NULL, &notice) < 0)
    return;
  if (ceph.rados_aio_notify (shared->pool, shared->name, notice, "", 0,
                             NOTICE_MILLISECONDS, NULL, NULL) < 0) {
    ceph.rados_aio_release (notice);
    return;
  }
  if (shared->notice != NULL)
    ceph.rados_aio_release (shared->notice);
  shared->notice = notice;
}

int
register_write (struct shared_register *shared, uint64_t epoch,
                const char *text)
{
  rados_write_op_t write = ceph.rados_create_write_op ();
  char old[NUMBER_SIZE] = "", new[NUMBER_SIZE];
  int result;

  ceph.rados_write_op_cmpxattr (write, EPOCH_ATTRIBUTE, LIBRADOS_CMPXATTR_OP_EQ,
                                old, format_epoch (epoch, old));
  ceph.rados_write_op_write_full (write, text, strlen (text));
  ceph.rados_write_op_setxattr (write, EPOCH_ATTRIBUTE, new,
                                format_epoch (epoch + 1, new));
  result =
      ceph.rados_write_op_operate (write, shared->pool, shared->name, NULL, 0);
  ceph.rados_release_write_op (write);
  if (result >= 0)
    send_notice (shared);
  return MIN (result, 0);
}

static void
take_notice (void *context, uint64_t notice, uint64_t watch, uint64_t sender,
             void *data, size_t length)
{
  const struct shared_register *shared = context;

  (void)sender, (void)data, (void)length;
  shared->changed (shared->context);
  ceph.rados_notify_ack (shared->pool, shared->name, notice, watch, NULL, 0);
}

static void
note_lapse (void *context, uint64_t watch, int code)
{
  const struct shared_register *shared = context;

  (void)watch, (void)code;
  shared->changed (shared->context);
}

static void
unwatch (struct shared_register *shared)
{
  if (shared->watch != 0)
    ceph.rados_unwatch2 (shared->pool, shared->watch);
  shared->watch = 0;
}

void
register_watch (struct shared_register *shared)
{
  if (shared->watch != 0 &&
      ceph.rados_watch_check (shared->pool, shared->watch) >= 0)
    return;
  unwatch (shared);
  if (ceph.rados_watch3 (shared->pool, shared->name, &shared->watch,
                         take_notice, note_lapse, WATCH_SECONDS, shared) < 0)
    shared->watch = 0;
}

int
register_renew (const struct shared_register *shared, uint64_t id)
{
  struct timeval duration = { .tv_sec = REGISTER_LEASE_SECONDS };
  char cookie[NUMBER_SIZE];

  return ceph.rados_lock_shared (shared->pool, shared->name, LEASE_NAME,
                                 format_id (id, cookie), "", "", &duration,
                                 LIBRADOS_LOCK_FLAG_MAY_RENEW);
}

int
register_list (struct shared_register *shared, uint64_t *ids, int count)
{
  char tag[NUMBER_SIZE], clients[LIST_BYTES], cookies[LIST_BYTES],
      addresses[LIST_BYTES];
  size_t tag_size = sizeof tag, clients_size = sizeof clients,
         cookies_size = sizeof cookies, addresses_size = sizeof addresses;
  const char *cookie = cookies;
  int is_exclusive;
  const ssize_t found = ceph.rados_list_lockers (
      shared->pool, shared->name, LEASE_NAME, &is_exclusive, tag, &tag_size,
      clients, &clients_size, cookies, &cookies_size, addresses,
      &addresses_size);

  for (ssize_t i = 0; i < MIN (found, count); i++) {
    ids[i] = strtoull (cookie, NULL, 16);
    cookie += strlen (cookie) + 1;
  }
  return found == -ENOENT ? 0 : (int)MIN (found, count);
}

void
register_close (struct shared_register *shared, uint64_t id)
{
  char cookie[NUMBER_SIZE];

  ceph.rados_unlock (shared->pool, shared->name, LEASE_NAME,
                     format_id (id, cookie));
  unwatch (shared);
  if (shared->notice != NULL) {
    ceph.rados_aio_wait_for_complete (shared->notice);
    ceph.rados_aio_release (shared->notice);
  }
  ceph.rados_watch_flush (ceph.rados_ioctx_get_cluster (shared->pool));
}
