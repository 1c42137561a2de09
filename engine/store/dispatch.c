/* Hands each call to the kind of store that it is for. */

#include <errno.h>

#include "engine/store/operations.h"

static const struct store_operations *
operations_of (const void *store_or_file)
{
  return *(const struct store_operations *const *)store_or_file;
}

bool
store_is_cluster (const struct store *store)
{
  return operations_of (store)->is_near != NULL;
}

bool
store_is_near (struct store *store, const struct store_at *at)
{
  return !store_is_cluster (store) ||
         operations_of (store)->is_near (store, at);
}

int
store_find_shard (struct store *store, const struct store_at *at)
{
  return store_is_cluster (store)
             ? operations_of (store)->find_shard (store, at)
             : 0;
}

size_t
store_send_batch (struct store *store, struct store_batch *batch)
{
  if (store_is_cluster (store))
    return operations_of (store)->send_batch (store, batch);
  for (size_t i = 0; i < batch->count; i++)
    batch->items[i].result = -EINPROGRESS;
  return batch->count;
}

static _Thread_local struct store_ledger *current_ledger;

void
store_keep_ledger (struct store_ledger *ledger)
{
  current_ledger = ledger;
}

struct store_ledger *
store_current_ledger (void)
{
  return current_ledger;
}

int
store_sync (struct store *store)
{
  return operations_of (store)->sync (store);
}

int
store_settle (struct store *store, const struct store_user *user)
{
  return operations_of (store)->settle (store, user);
}

bool
store_settle_may_wait (struct store *store)
{
  return operations_of (store)->settle_may_wait (store);
}

const char *
store_explain (struct store *store, int result)
{
  return operations_of (store)->explain (store, result);
}

int
store_stat (struct store *store, const struct store_at *at,
            struct memfis_stat *stat)
{
  return operations_of (store)->stat (store, at, stat);
}

int
store_locate (struct store *store, const struct store_at *at, bool follow,
              char path[MEMFIS_PATH_MAX + 1])
{
  return operations_of (store)->locate (store, at, follow, path);
}

int
store_access (struct store *store, const struct store_at *at, int mode)
{
  return operations_of (store)->access (store, at, mode);
}

int
store_hold (struct store *store, uint64_t id, struct memfis_stat *stat)
{
  return operations_of (store)->hold (store, id, stat);
}

void
store_release (struct store *store, uint64_t id, uint64_t count)
{
  operations_of (store)->release (store, id, count);
}

void
store_release_all (struct store *store)
{
  operations_of (store)->release_all (store);
}

bool
store_is_held (struct store *store, uint64_t id)
{
  return operations_of (store)->is_held (store, id);
}

ssize_t
store_list (struct store *store, const struct store_at *at, const char *after,
            struct memfis_entry *entries, size_t count)
{
  return operations_of (store)->list (store, at, after, entries, count);
}

int
store_make (struct store *store, const struct store_at *at, uint32_t type,
            const struct memfis_attributes *attributes, uint64_t rdev,
            const char *target, struct memfis_stat *stat)
{
  return operations_of (store)->make (store, at, type, attributes, rdev, target,
                                      stat);
}

ssize_t
store_read_link (struct store *store, const struct store_at *at,
                 char target[MEMFIS_PATH_MAX + 1])
{
  return operations_of (store)->read_link (store, at, target);
}

int
store_link (struct store *store, const struct store_at *from,
            const struct store_at *to, struct memfis_stat *stat)
{
  return operations_of (store)->link (store, from, to, stat);
}

int
store_rename (struct store *store, const struct store_at *from,
              const struct store_at *to)
{
  return operations_of (store)->rename (store, from, to);
}

int
store_clone (struct store *store, const struct store_at *from,
             const struct store_at *to)
{
  return operations_of (store)->clone (store, from, to);
}

int
store_remove_tree (struct store *store, const struct store_at *at,
                   char member[MEMFIS_PATH_MAX + 1])
{
  return operations_of (store)->remove_tree (store, at, member);
}

int
store_change (struct store *store, const struct store_at *at,
              const struct memfis_attributes *attributes,
              struct memfis_stat *stat)
{
  return operations_of (store)->change (store, at, attributes, stat);
}

ssize_t
store_get_xattr (struct store *store, const struct store_at *at,
                 const char *name, void *value, size_t size)
{
  return operations_of (store)->get_xattr (store, at, name, value, size);
}

ssize_t
store_list_xattrs (struct store *store, const struct store_at *at, char *names,
                   size_t size)
{
  return operations_of (store)->list_xattrs (store, at, names, size);
}

int
store_set_xattr (struct store *store, const struct store_at *at,
                 const char *name, const void *value, size_t length,
                 int xattr_flags)
{
  return operations_of (store)->set_xattr (store, at, name, value, length,
                                           xattr_flags);
}

int
store_put_labelled (struct store *store, const struct store_at *at,
                    const struct memfis_attributes *attributes,
                    const struct store_label *label, const void *data,
                    size_t length, struct memfis_stat *stat)
{
  return operations_of (store)->put_labelled (store, at, attributes, label,
                                              data, length, stat);
}

int
store_get_label (struct store *store, const struct memfis_stat *stat,
                 struct store_label *label)
{
  return operations_of (store)->get_label (store, stat, label);
}

void
store_keep_tags (struct store *store)
{
  operations_of (store)->keep_tags (store);
}

ssize_t
store_get (struct store *store, const struct store_at *at, void *buffer,
           size_t size, struct memfis_stat *stat)
{
  return operations_of (store)->get (store, at, buffer, size, stat);
}

void
store_prefetch (struct store *store, const struct store_at *at)
{
  operations_of (store)->prefetch (store, at);
}

int64_t
store_append (struct store *store, const struct store_at *at,
              const struct memfis_attributes *attributes, const void *data,
              size_t length)
{
  return operations_of (store)->append (store, at, attributes, data, length);
}

int
store_transact (struct store *store, const struct store_user *user,
                struct memfis_step *steps, size_t count, size_t *failed_step)
{
  return operations_of (store)->transact (store, user, steps, count,
                                          failed_step);
}

int
store_open (struct store *store, const struct store_at *at, int flags,
            const struct memfis_attributes *attributes, int64_t size,
            struct store_file **file, struct memfis_stat *stat)
{
  return operations_of (store)->open (store, at, flags, attributes, size, file,
                                      stat);
}

int
store_open_draft (struct store *store, const struct store_at *at, int64_t size,
                  struct store_file **file)
{
  return operations_of (store)->open_draft (store, at, size, file);
}

int
store_tag_draft (struct store_file *file, const struct tag *tag)
{
  return operations_of (file)->tag_draft (file, tag);
}

int
store_publish (struct store_file *file, const struct store_at *at,
               const struct memfis_attributes *attributes,
               struct memfis_stat *stat)
{
  return operations_of (file)->publish (file, at, attributes, stat);
}

void
store_close (struct store_file *file)
{
  operations_of (file)->close (file);
}

ssize_t
store_read (struct store_file *file, void *buffer, size_t length,
            int64_t offset, uint32_t flags)
{
  return operations_of (file)->read (file, buffer, length, offset, flags);
}

int
store_lend (struct store_file *file, uint64_t offset, uint64_t length,
            struct cache_loan *loan)
{
  return operations_of (file)->lend (file, offset, length, loan);
}

int64_t
store_write (struct store_file *file, const void *data, size_t length,
             int64_t offset)
{
  return operations_of (file)->write (file, data, length, offset);
}

int64_t
store_seek (struct store_file *file, int64_t offset, int whence)
{
  return operations_of (file)->seek (file, offset, whence);
}

int
store_truncate (struct store_file *file, uint64_t size)
{
  return operations_of (file)->truncate (file, size);
}

int
store_allocate (struct store_file *file, int mode, uint64_t offset,
                uint64_t length)
{
  return operations_of (file)->allocate (file, mode, offset, length);
}

void
store_file_stat (struct store_file *file, struct memfis_stat *stat)
{
  operations_of (file)->file_stat (file, stat);
}

bool
store_file_is_kernel_owned (const struct store_file *file)
{
  return operations_of (file)->file_is_kernel_owned (file);
}

bool
store_file_is_open_in_kernel (const struct store_file *file)
{
  return operations_of (file)->file_is_open_in_kernel (file);
}

int
store_file_mark (struct store_file *file, uint32_t flags,
                 struct memfis_stat *stat)
{
  return operations_of (file)->file_mark (file, flags, stat);
}

bool
store_file_is_intact (const struct store_file *file)
{
  return operations_of (file)->file_is_intact (file);
}

int64_t
store_splice (struct store_file *to, struct store_file *from, uint64_t offset,
              uint64_t length)
{
  return operations_of (to)->splice (to, from, offset, length);
}

int64_t
store_join (struct store_file *to, struct store_file *from)
{
  return operations_of (to)->join (to, from);
}

ssize_t
store_extents (struct store *store, const struct store_at *at, uint64_t offset,
               struct memfis_extent *extents, size_t count)
{
  return operations_of (store)->extents (store, at, offset, extents, count);
}

void
store_watch (struct store *store, const struct store_watcher *watcher)
{
  operations_of (store)->watch (store, watcher);
}

bool
store_is_owner (struct store *store, const struct store_user *user)
{
  return operations_of (store)->is_owner (store, user);
}

int
store_health (struct store *store)
{
  return operations_of (store)->health (store);
}

const char *
store_shortage (struct store *store)
{
  return operations_of (store)->shortage (store);
}

uint64_t
store_volume_id (struct store *store)
{
  return operations_of (store)->volume_id (store);
}

void
store_usage (struct store *store, struct memfis_usage *usage)
{
  operations_of (store)->usage (store, usage);
}

size_t
store_zones (struct store *store, uint64_t first, struct store_zone *zones,
             size_t count)
{
  return operations_of (store)->zones (store, first, zones, count);
}

size_t
store_counters (struct store *store,
                struct store_counter counters[STORE_COUNTER_LIMIT])
{
  return operations_of (store)->counters (store, counters);
}

int
store_grow (struct store *store, const struct store_user *user, uint64_t size,
            struct error *error)
{
  return operations_of (store)->grow (store, user, size, error);
}

int
store_checkpoint (struct store *store, const struct store_user *user)
{
  return operations_of (store)->checkpoint (store, user);
}

int
store_drop_cache (struct store *store, const struct store_user *user)
{
  return operations_of (store)->drop_cache (store, user);
}

int
store_scrub (struct store *store, const struct store_user *user,
             struct store_scrub *scrub, char path[MEMFIS_PATH_MAX + 1])
{
  return operations_of (store)->scrub (store, user, scrub, path);
}

bool
store_regions (struct store *store, int fds[WIRE_REGIONS])
{
  return operations_of (store)->regions (store, fds);
}

int
store_lease_open (struct store *store, const struct store_at *at, bool writable,
                  const char *peer, struct store_lease **lease,
                  struct memfis_stat *stat)
{
  return operations_of (store)->lease_open (store, at, writable, peer, lease,
                                            stat);
}

int
store_lease_describe (struct store *store, const struct store_user *user,
                      size_t index, struct store_lease_info *info)
{
  return operations_of (store)->lease_describe (store, user, index, info);
}

int
store_commit (struct store *store, struct store_ledger *ledger)
{
  return operations_of (store)->commit (store, ledger);
}

int
store_sync_file (struct store_file *file)
{
  return operations_of (file)->sync_file (file);
}

int
store_put (struct store *store, const struct store_at *at,
           const struct memfis_attributes *attributes, const void *data,
           size_t length, struct memfis_stat *stat)
{
  return store_put_labelled (store, at, attributes, NULL, data, length, stat);
}

int
store_remove (struct store *store, const struct store_at *at)
{
  char member[MEMFIS_PATH_MAX + 1];

  return store_remove_tree (store, at, member);
}

int
store_open_stage (struct store_file *file, int64_t offset, uint64_t length,
                  uint64_t *start, struct store_file **stage)
{
  return operations_of (file)->open_stage (file, offset, length, start, stage);
}

int
store_set_quota (struct store *store, const struct store_at *at,
                 const struct memfis_quota *quota)
{
  return operations_of (store)->set_quota (store, at, quota);
}

int
store_set_expiry (struct store *store, const struct store_at *at,
                  const struct memfis_expiry *expiry)
{
  return operations_of (store)->set_expiry (store, at, expiry);
}

int
store_set_lifecycle (struct store *store, const struct store_at *at,
                     const struct store_lifecycle_rule *rules, size_t count)
{
  return operations_of (store)->set_lifecycle (store, at, rules, count);
}

ssize_t
store_get_lifecycle (struct store *store, const struct store_at *at,
                     struct store_lifecycle_rule rules[STORE_LIFECYCLE_LIMIT])
{
  return operations_of (store)->get_lifecycle (store, at, rules);
}

int
store_next_rule (struct store *store, const struct store_user *user,
                 uint64_t cursor, struct memfis_rule *rule)
{
  return operations_of (store)->next_rule (store, user, cursor, rule);
}

int
store_du (struct store *store, const struct store_at *at,
          struct memfis_use *use)
{
  return operations_of (store)->du (store, at, use);
}

int
store_room (struct store *store, const struct store_at *at,
            struct memfis_room *room)
{
  return operations_of (store)->room (store, at, room);
}

ssize_t
store_changes (struct store *store, const struct store_at *at,
               const struct store_changes_query *query, void *buffer,
               size_t size)
{
  return operations_of (store)->changes (store, at, query, buffer, size);
}

int
store_end_feed (struct store *store, const struct store_at *at, int64_t timeout)
{
  return operations_of (store)->end_feed (store, at, timeout);
}

int
store_describe_feed (struct store *store, const struct store_at *at,
                     size_t index, struct memfis_feed *feed)
{
  return operations_of (store)->describe_feed (store, at, index, feed);
}
