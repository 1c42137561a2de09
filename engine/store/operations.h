/* The seam beneath the file API.  A plain store keeps its files on one volume;
 * a cluster's passes each call on to such a store, here or on another node.
 *
 * Every struct store and struct store_file begins with a pointer to its kind's
 * operations.  store_NAME calls the member NAME, which for a plain store is
 * plain_NAME.  The calls that are not listed here are for plain stores alone.
 */

#ifndef MEMFIS_STORE_OPERATIONS_H
#define MEMFIS_STORE_OPERATIONS_H

#include "engine/store/admin.h"
#include "engine/store/direct.h"
#include "engine/store/lease.h"
#include "engine/store/changes.h"
#include "engine/store/rules.h"

/* For a long write of LENGTH bytes at OFFSET, which is then at *START: opens a
 * draft to stage it in, or leaves *STAGE alone if it is to go in place.
 */
int store_open_stage (struct store_file *file, int64_t offset, uint64_t length,
                      uint64_t *start, struct store_file **stage);

/* clang-format off */
#define STORE_OPERATIONS(EACH) \
  EACH (sync) \
  EACH (settle) \
  EACH (settle_may_wait) \
  EACH (explain) \
  EACH (stat) \
  EACH (locate) \
  EACH (access) \
  EACH (hold) \
  EACH (release) \
  EACH (release_all) \
  EACH (is_held) \
  EACH (list) \
  EACH (make) \
  EACH (read_link) \
  EACH (link) \
  EACH (rename) \
  EACH (clone) \
  EACH (remove_tree) \
  EACH (change) \
  EACH (get_xattr) \
  EACH (list_xattrs) \
  EACH (set_xattr) \
  EACH (put_labelled) \
  EACH (get_label) \
  EACH (keep_tags) \
  EACH (get) \
  EACH (prefetch) \
  EACH (append) \
  EACH (transact) \
  EACH (open) \
  EACH (open_draft) \
  EACH (tag_draft) \
  EACH (publish) \
  EACH (close) \
  EACH (read) \
  EACH (lend) \
  EACH (write) \
  EACH (seek) \
  EACH (truncate) \
  EACH (allocate) \
  EACH (file_stat) \
  EACH (file_is_kernel_owned) \
  EACH (file_is_open_in_kernel) \
  EACH (file_mark) \
  EACH (file_is_intact) \
  EACH (splice) \
  EACH (join) \
  EACH (extents) \
  EACH (watch) \
  EACH (is_owner) \
  EACH (health) \
  EACH (shortage) \
  EACH (volume_id) \
  EACH (usage) \
  EACH (zones) \
  EACH (counters) \
  EACH (grow) \
  EACH (checkpoint) \
  EACH (drop_cache) \
  EACH (scrub) \
  EACH (regions) \
  EACH (lease_open) \
  EACH (lease_describe) \
  EACH (set_quota) \
  EACH (set_expiry) \
  EACH (set_lifecycle) \
  EACH (get_lifecycle) \
  EACH (next_rule) \
  EACH (du) \
  EACH (room) \
  EACH (changes) \
  EACH (end_feed) \
  EACH (describe_feed) \
  EACH (commit) \
  EACH (sync_file) \
  EACH (open_stage)
/* clang-format on */

/* NOLINTNEXTLINE(bugprone-macro-parentheses): it declares NAME. */
#define STORE_MEMBER(name) __typeof__ (store_##name) *name;
#define STORE_PLAIN(name) __typeof__ (store_##name) plain_##name;

/* The thread's, or NULL. */
struct store_ledger *store_current_ledger (void);

struct store_operations {
  /* These three are NULL for a plain store. */
  __typeof__ (store_is_near) *is_near;
  __typeof__ (store_find_shard) *find_shard;
  __typeof__ (store_send_batch) *send_batch;
  STORE_OPERATIONS (STORE_MEMBER)
};

STORE_OPERATIONS (STORE_PLAIN)

#endif
