/* The requests that concern the store as a whole. */

#include "tools/memfisd/control/operations.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "engine/base/cause.h"
#include "engine/layout/geometry.h"
#include "engine/store/admin.h"
#include "engine/store/lease.h"

_Static_assert(sizeof (struct store_zone) == sizeof (struct memfis_zone) &&
                   MEMFIS_ZONE_FIRST_CLASS == ZONE_FIRST_CLASS &&
                   MEMFIS_ZONE_CHECKPOINT == ZONE_CHECKPOINT &&
                   MEMFIS_ZONE_LOG == ZONE_LOG,
               "zones go on the wire as the store gives them");

int64_t
serve_sync (struct session *session, struct request *request)
{
  const int result = request->descriptor != NULL
                         ? store_sync_file (request->descriptor->file)
                         : store_sync (session->store);

  return result == 0 && store_is_cluster (session->store)
             ? store_commit (session->store, &session->ledger)
             : result;
}

int64_t
serve_info (struct session *session, struct request *request)
{
  struct memfis_info info = {
    .volume_id = store_volume_id (session->store),
    .pid = (uint32_t)getpid (),
    .health = (uint32_t)-store_health (session->store),
    .flags = session->shared->host->cluster != NULL ? MEMFIS_INFO_CLUSTER : 0,
  };

  return reply_copy (session, request, &info, sizeof info);
}

int64_t
serve_mount (struct session *session, struct request *request)
{
  struct wire_mount mount;

  if (!tickets_get_mount (&mount))
    return -ENODEV;
  /* Its kernel does not hear of what a client changes on another node. */
  if (store_is_cluster (session->store))
    return cause_refuse (EOPNOTSUPP,
                         "in a cluster, no call bypasses the mount");
  return reply_copy (session, request, &mount, sizeof mount);
}

int64_t
serve_usage (struct session *session, struct request *request)
{
  struct memfis_usage usage = { 0 };

  store_usage (session->store, &usage);
  return reply_copy (session, request, &usage, sizeof usage);
}

int64_t
serve_zones (struct session *session, struct request *request)
{
  size_t count = MIN (request->head.count, WIRE_ZONE_LIMIT);
  struct store_zone *zones =
      reply_reserve (session, request, count * sizeof *zones);

  if (zones == NULL)
    return -ENOTCONN;
  count = store_zones (session->store, (uint64_t)request->head.offset, zones,
                       count);
  return reply_items (request, (int64_t)count, sizeof *zones);
}

int64_t
serve_counters (struct session *session, struct request *request)
{
  struct store_counter counters[STORE_COUNTER_LIMIT];
  struct memfis_counter told[STORE_COUNTER_LIMIT] = { 0 };
  size_t count = store_counters (session->store, counters);

  count = MIN (count, request->head.count);
  for (size_t i = 0; i < count; i++) {
    told[i].value = counters[i].value;
    told[i].flags = counters[i].is_gauge ? MEMFIS_COUNTER_GAUGE : 0;
    snprintf (told[i].name, sizeof told[i].name, "%s", counters[i].name);
    snprintf (told[i].help, sizeof told[i].help, "%s", counters[i].help);
  }
  reply_copy (session, request, told, count * sizeof *told);
  return (int64_t)count;
}

int64_t
serve_attachment (struct session *session, struct request *request)
{
  struct memfis_attachment attachment = { 0 };
  struct store_lease_info info;
  int result = store_lease_describe (session->store, &session->user,
                                     request->head.count, &info);

  if (result < 0)
    return result;
  attachment.size = info.size;
  attachment.since = info.since;
  attachment.uid = info.uid;
  attachment.writable = info.writable;
  snprintf (attachment.peer, sizeof attachment.peer, "%s", info.peer);
  snprintf (attachment.path, sizeof attachment.path, "%s", info.path);
  return reply_copy (session, request, &attachment, sizeof attachment);
}

int64_t
serve_checkpoint (struct session *session, struct request *request)
{
  (void)request;
  return store_checkpoint (session->store, &session->user);
}

int64_t
serve_drop_cache (struct session *session, struct request *request)
{
  (void)request;
  return store_drop_cache (session->store, &session->user);
}

int64_t
serve_grow (struct session *session, struct request *request)
{
  struct error error = { 0 };
  int result =
      store_grow (session->store, &session->user, request->head.count, &error);

  if (result < 0 && error.code != 0)
    reply_error (session, request, &error);
  return result;
}

int64_t
serve_scrub (struct session *session, struct request *request)
{
  struct memfis_scrub told = { 0 };
  struct store_scrub scrub;
  int result;

  if (request->length != offsetof (struct memfis_scrub, path))
    return -EINVAL;
  memcpy (&told, request->data, request->length);
  scrub = (struct store_scrub){ .next_id = told.next_id,
                                .next_offset = told.next_offset,
                                .files = told.files,
                                .bytes = told.bytes,
                                .total_bytes = told.total_bytes,
                                .damaged_files = told.damaged_files,
                                .tables_damaged = told.tables_damaged != 0,
                                .done = told.done != 0 };
  result = store_scrub (session->store, &session->user, &scrub, told.path);
  if (result < 0)
    return result;
  told.next_id = scrub.next_id;
  told.next_offset = scrub.next_offset;
  told.files = scrub.files;
  told.bytes = scrub.bytes;
  told.total_bytes = scrub.total_bytes;
  told.damaged_files = scrub.damaged_files;
  told.tables_damaged = scrub.tables_damaged;
  told.done = scrub.done;
  reply_copy (session, request, &told, sizeof told);
  return result;
}

int64_t
serve_reload (struct session *session, struct request *request)
{
  struct error error;

  if (!store_is_owner (session->store, &session->user))
    return -EPERM;
  return session->shared->host->reload (&error) < 0
             ? reply_error (session, request, &error)
             : 0;
}

/* session_finish sends the reply. */
int64_t
serve_stop (struct session *session, struct request *request)
{
  (void)request;
  if (!store_is_owner (session->store, &session->user))
    return -EPERM;
  session->awaits_stop = true;
  session->shared->host->request_stop ();
  return 0;
}
