/* A store in memory, simple enough to be plainly right, and random operations
 * to run on both it and a real one.  Names are single letters.
 */

#ifndef MEMFIS_TESTS_MODEL_H
#define MEMFIS_TESTS_MODEL_H

#include <stdbool.h>

#include "engine/client/memfis.h"

#define MODEL_NAMES 5
#define MODEL_XATTRS 3
#define MODEL_DESCRIPTORS 6
#define MODEL_STEPS 4
#define MODEL_PATH_SIZE 32

struct bytes {
  uint8_t *data; /* NULL: an extended attribute is absent. */
  size_t length;
};

struct node {
  uint64_t serial; /* The same in a duplicate of the model. */
  uint32_t mode, uid, gid;
  uint32_t links, opens;
  bool is_read_only;
  int64_t mtime;        /* 0 unless it was set and still holds. */
  struct bytes content; /* Or a symlink's target. */
  struct bytes xattrs[MODEL_XATTRS];
  struct node *parent; /* Of a folder. */
  struct node *children[MODEL_NAMES];
  struct node *copy; /* While its tree is being copied. */
  bool seems_open;   /* In a transaction's trial run. */
  /* What the real store last showed, and whether that must have changed. */
  uint64_t seen_id, seen_version;
  bool was_written;

  bool was_overwritten; /* In place, by the latest operation. */
  bool is_unreadable;   /* It was loaded from a store, and is damaged. */
};

struct open_file {
  struct node *node; /* NULL if the descriptor is free. */
  int flags;
  uint64_t position;
};

struct model {
  struct node *root;
  struct open_file files[MODEL_DESCRIPTORS];
  size_t node_count;
  uint64_t last_serial;
};

/* From OP_CLOSE on, they take a descriptor. */
enum operation_kind {
  OP_PUT,
  OP_DRAFT, /* A put through memfis_draft and memfis_publish. */
  OP_GET,
  OP_APPEND,
  OP_TRANSACT,
  OP_STAT,
  OP_MKDIR,
  OP_MKFIFO,
  OP_SYMLINK,
  OP_LINK,
  OP_RENAME,
  OP_CLONE,
  OP_REMOVE,
  OP_CHANGE,
  OP_SET_XATTR,
  OP_REMOVE_XATTR,
  OP_OPEN,
  OP_CLOSE,
  OP_READ,
  OP_WRITE,
  OP_SEEK,
  OP_TRUNCATE,
  OP_ALLOCATE,
  OP_KIND_COUNT,
};

/* Beside MEMFIS_IF_ANY, _ABSENT and _PRESENT. */
#define MODEL_IF_CURRENT 1
#define MODEL_IF_STALE (UINT64_C (1) << 62)

struct operation {
  enum operation_kind kind;
  char path[MODEL_PATH_SIZE];
  char other[MODEL_PATH_SIZE]; /* The old name, or a symlink's target. */
  struct memfis_options options;
  int fd;
  int mode;       /* The flags of open, fallocate or setxattr. */
  int xattr;      /* An index in model_xattr_names. */
  int64_t offset; /* -1: at the position.  For OP_OPEN, the size. */
  size_t length;
  uint8_t *data; /* LENGTH bytes to write. */
  /* Puts, appends, renames and removes; an OP_STAT is only a condition. */
  struct operation *steps;
  size_t step_count;
};

struct outcome {
  int errors[8]; /* If any, the store must fail with one of them. */
  size_t error_count;
  int64_t result;
  struct bytes read;
  struct memfis_stat stat;       /* For OP_STAT. */
  uint64_t offsets[MODEL_STEPS]; /* Of a transaction's appends. */
};

extern const char *const model_xattr_names[MODEL_XATTRS];

/* For models that share a store: few and small files, and no symlink that
 * starts at the root.
 */
extern bool model_is_modest;

/* tree.c */

struct place {
  struct node *folder, **slot; /* The root has a SLOT but no FOLDER. */
};

void model_init (struct model *model);
void model_free (struct model *model);
void model_close_all (struct model *model);

/* Makes TO an equal of FROM that shares nothing with it. */
void model_duplicate (struct model *to, struct model *from);

/* Clears COPY in the tree at NODE, which may be NULL. */
void model_forget_copies (struct node *node);

/* 0 or an errno.  *SLOT is NULL if only the last name is missing. */
int model_resolve (struct model *model, const char *path, bool follow,
                   struct place *place);
struct node *model_new_node (struct model *model, uint32_t mode);
struct node *model_copy (struct model *model, const struct node *node);
void model_set_name (struct model *model, struct place place,
                     struct node *node);
void model_free_if_unused (struct model *model, struct node *node);
void model_describe (const struct node *node, struct memfis_stat *stat);
void bytes_resize (struct bytes *bytes, size_t length);
void bytes_write (struct bytes *bytes, size_t offset, const void *data,
                  size_t length);

/* apply.c.  The caller frees OUTCOME's bytes. */
void model_apply (struct model *model, const struct operation *operation,
                  struct outcome *outcome);

/* files.c: OP_OPEN and later kinds. */
void model_apply_to_file (struct model *model,
                          const struct operation *operation,
                          struct outcome *outcome);

/* If IS_WRONG, allows the errno CODE.  Tells whether anything is wrong yet. */
bool outcome_refuse (struct outcome *outcome, bool is_wrong, int code);
void node_note_write (struct node *node);

/* NODE may be NULL. */
static inline bool
model_meets (const struct node *node, uint64_t condition)
{
  return condition != MODEL_IF_STALE &&
         (condition == MEMFIS_IF_ANY ||
          (node != NULL) != (condition == MEMFIS_IF_ABSENT));
}

/* generate.c */
void model_generate (struct model *model, uint64_t *random,
                     struct operation *operation);
void operation_free (struct operation *operation);
uint64_t model_random (uint64_t *random, uint64_t limit);

/* check.c.  These print what differs and return false. */

/* Runs up to 64 random operations on both, pipelined or one at a time.  With
 * MEMFIS_TRACE set, prints each.
 */
bool model_run_batch (struct model *model, struct memfis *store,
                      uint64_t *random, size_t count, bool is_pipelined);

/* Compares every name, attribute and byte.  It uses one more descriptor. */
bool model_compare (struct model *model, struct memfis *store);

#endif
