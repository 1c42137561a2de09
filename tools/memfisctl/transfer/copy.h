/* Copies trees.  A source (a local folder, a tar stream or the store) hands
 * items to a sink (likewise), and any pair of them fits.
 *
 * Whoever meets a fault names it and counts it in the copy's failures; the
 * copy then goes on with the next item, unless it was stopped.
 */

#ifndef MEMFISCTL_COPY_H
#define MEMFISCTL_COPY_H

#include "engine/protocol/replica.h"
#include "tools/memfisctl/transfer/content.h"
#include "tools/memfisctl/output/progress.h"

#define NO_FOLLOWING (MEMFIS_NOFOLLOW | MEMFIS_NO_SYMLINKS)
#define NO_FOLDER_THERE                                                        \
  "skipped, since a symlink or file is in the way of a folder"

struct xattr {
  char *name;
  void *value;
  size_t length;
};

struct item {
  /* Below the top, which is "", with no "." or ".." part.  So is LINK. */
  const char *path;
  struct memfis_stat stat; /* Its mode, owner, times, size and rdev. */
  const char *link;        /* An earlier item that this is a hard link to. */
  const char *target;      /* Of a symlink. */
  struct content *content; /* Of a regular file. */
  struct xattr *xattrs;
  size_t xattr_count, xattr_capacity;
  bool is_backup; /* It comes from an archive of ours. */
};

struct copy {
  struct sink *sink;
  struct progress progress;
  bool source_measures; /* The source keeps the bar's DONE up to date. */
  uint64_t files, folders, bytes; /* That have arrived. */
  uint64_t failures;
  bool stopped; /* By a fault that every later item would meet too. */
  void *links;
  /* Told of a failure to read the store.  True means that it is none. */
  bool (*excuse) (void *excuser, const char *path, int code);
  void *excuser;
};

struct sink {
  /* False if ITEM was left out.  If its content failed, the source tells why.
   */
  bool (*add) (struct sink *sink, const struct item *item);
  /* Completes the copy and frees the sink. */
  void (*finish) (struct sink *sink);
  struct copy *copy;
  /* Only in the sinks that can bring an earlier copy up to date. */
  void (*step) (struct sink *sink, const struct replica_step *step);
};

/* Each sets COPY's sink, or prints why it cannot and returns false. */
bool sink_open_store (struct copy *copy, struct memfis *store, const char *top);
bool sink_open_folder (struct copy *copy, const char *top);
bool sink_open_tar (struct copy *copy, const char *name);

/* Each adds all its items to COPY.  NAME is for messages; FD stays open. */
void source_folder (struct copy *copy, int fd, const char *name);
void source_tar (struct copy *copy, int fd, const char *name);
/* TOP has been through path_canonical. */
void source_store (struct copy *copy, struct memfis *store, const char *top);

bool copy_add (struct copy *copy, const struct item *item);
void copy_step (struct copy *copy, const struct replica_step *step);

/* Finishes the sink and frees what the copy holds. */
void copy_finish (struct copy *copy);

/* For sinks: counts an item that has arrived with BYTES of data. */
void copy_count (struct copy *copy, uint32_t mode, uint64_t bytes);

/* Name and count a fault; CODE is an errno.  Once the copy has stopped, they
 * stay silent.  The name in the first is PATH below the folder TOP.
 */
void copy_fail_locally (struct copy *copy, const char *top, const char *path,
                        int code);
void copy_fail_in_store (struct copy *copy, const char *path, int code);
void copy_fail_to_read (struct copy *copy, const char *path, int code);
void copy_refuse (struct copy *copy, const char *name, const char *why);

/* Names what could not be kept, which is no failure. */
void copy_warn (const char *name, const char *what, const char *why);

/* Hard links.  Only a file whose other names are still to come takes memory.
 * The first adds ITEM as a link if its file, which DEVICE and ITEM's id tell,
 * has been copied.  The second notes that it has.  The third tells whether a
 * file of the store has been, and has names to come.
 */
bool copy_add_as_link (struct copy *copy, struct item *item, uint64_t device);
void copy_note_link (struct copy *copy, const struct item *item,
                     uint64_t device);
bool copy_awaits_link (const struct copy *copy, const struct memfis_stat *stat);
void copy_forget_links (struct copy *copy);

/* What a bar counts for a file of SIZE bytes. */
uint64_t copy_weight (uint32_t mode, uint64_t size);

/* Copies NAME and VALUE. */
void item_add_xattr (struct item *item, const char *name, const void *value,
                     size_t length);
void item_free_xattrs (struct item *item);

/* Whether a failure to set an attribute only means that it is not allowed
 * here, as for "trusted." ones without privilege.
 */
bool xattr_is_optional (const struct xattr *xattr, int code);

#endif
